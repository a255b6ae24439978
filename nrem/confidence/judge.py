"""From what the network and the exemplars say of a word to the chance that it was said."""

from typing import NamedTuple

import numpy as np

from nrem.arrays import Floats, Span
from nrem.confidence.likeness import likeness
from nrem.confidence.takes import Takes
from nrem.decomposition.analysis import Analysis
from nrem.features.spectrum import as_mono
from nrem.model.parts import Model

_TINY = 1e-4
_CLEAN_SNR = 25.0  # dB; more makes a word no clearer


class Cues(NamedTuple):
    """More is better in each. The last three are against what is usual for the model's takes."""

    peaks: float  # the mean over the word's states of the log of each one's highest chance
    presence: float  # the log odds of the word's states, over its frames
    familiarity: float  # the log odds against other speech, likewise
    clarity: float  # the SNR, in bels
    nearness: float
    over_others: float
    over_noise: float


# Log odds = bias + weights . cues, for an even mix of known and unknown words. With few takes the
# exemplars know more than the network, and with many it is the other way round.
# `python -m tests.bench.rejection fit` fits both.
_FEW_TAKES, _MANY_TAKES = 3, 60
_WITH_FEW = (1.67, *Cues(0.0, 0.66, 0.0, 0.36, 5.27, 0.0, 8.73))
_WITH_MANY = (-0.5, *Cues(0.65, 0.22, 1.32, 0.52, 2.78, 0.0, 3.65))
_PRIOR = np.log(2)  # speech that is meant for a recogniser is mostly in its words


def _log_odds(chance: float) -> float:
    return float(np.log((chance + _TINY) / (1 - chance + _TINY)))


def cues_of(model: Model, takes: Takes, chances: Floats, analysis: Analysis, span: Span) -> Cues:
    """chances is the network's, as (frames, states + 1)."""
    word, during = span.label, slice(span.start, span.end)
    spellings = [
        np.concatenate([model.topology.states(unit) for unit in units])
        for units in model.lexicon[word]
    ]
    peaks = np.log(chances[during].max(axis=0) + _TINY**2)
    presence = chances[during][:, np.unique(np.concatenate(spellings))].sum(axis=1).mean()

    unusual = np.zeros(takes.usual.shape[1])
    if word in takes.by_word:
        observed, speech = (
            as_mono(part, model.settings.features) for part in (analysis.observed, analysis.speech)
        )
        level = np.sqrt(np.mean(speech[during] ** 2)) + 1e-10
        in_pause = chances[:, 0] ** 4 + _TINY**2
        noise = np.sqrt(in_pause @ (observed - speech) ** 2 / in_pause.sum())
        found = likeness(observed[during] / level, noise / level, word, takes.by_word)
        unusual = found - takes.usual_in(noise / level)
    return Cues(
        max(float(peaks[states].mean()) for states in spellings),
        _log_odds(min(presence, 1)),
        -_log_odds(chances[during, -1].mean()),
        min(analysis.snr, _CLEAN_SNR) / 10,
        *unusual.tolist(),
    )


def weights_for(takes: Takes, word: str) -> Floats:
    """The bias, and then each cue's weight."""
    count = takes.counts.get(word, _MANY_TAKES)
    plenty = np.interp(np.log(count), np.log([_FEW_TAKES, _MANY_TAKES]), [0, 1])
    return (1 - plenty) * np.array(_WITH_FEW) + plenty * np.array(_WITH_MANY)


def log_odds(takes: Takes, word: str, cues: Cues) -> float:
    return float(_PRIOR + weights_for(takes, word) @ (1, *cues))


_OF_A_SURE_WORD = Cues(-0.4, 2.5, 3.0, _CLEAN_SNR / 10, 0.0, 0.0, 0.0)
_DOUBTS = {
    "peaks": "the network missed part of the word",
    "presence": "the network also heard other words there",
    "familiarity": "the network took it for speech that is none of the words",
    "clarity": "the noise",
    "nearness": "it is far from the word's own recordings",
    "over_others": "it is not much nearer to those than to other words'",
    "over_noise": "its recordings explain little more than noise alone would",
}


def doubts(takes: Takes, word: str, cues: Cues) -> list[tuple[str, float]]:
    """What speaks against a word, worst first, each with the log odds that it took away."""
    losses = weights_for(takes, word)[1:] * np.subtract(_OF_A_SURE_WORD, cues)
    found = [(_DOUBTS[name], float(loss)) for name, loss in zip(Cues._fields, losses, strict=True)]
    return sorted((doubt for doubt in found if doubt[1] > 0.5), key=lambda doubt: -doubt[1])

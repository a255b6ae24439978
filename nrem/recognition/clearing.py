"""Taking out of a piece the noise that needs no fitting: what was heard before, and bangs."""

from collections.abc import Sequence

import numpy as np

from nrem.arrays import Floats, Span
from nrem.decomposition.recall import NoiseTape, Recalled, recall
from nrem.dictionary.noise import GENERATED
from nrem.features.bangs import without_bangs
from nrem.model.parts import Model, Voice
from nrem.sources.evidence import Evidence

# Of the mean of a recalled noise, the share that stays, to cover what the subtraction got wrong.
_LEFT = 0.3  # on the open digits' dev set
_HARMLESS = 0.03  # of the level: noise that is fainter is not sought


def _training_noise(model: Model, _: Voice) -> list[NoiseTape]:
    """Noise that nrem made up cannot recur."""
    named = zip(model.noise, model.noise_sequences, strict=True)
    recorded = [sequence for key, sequence in named if not key.startswith(GENERATED)]
    return [NoiseTape(recorded)] if recorded else []


def _recalled(evidence: Evidence) -> list[Recalled]:
    is_quiet = np.percentile(evidence.observed.mean(axis=1), 10) < _HARMLESS
    if is_quiet or not evidence.model.settings.search.recall or evidence.given_noise is not None:
        return []
    around = [part for part in evidence.context if len(part)]
    tapes = evidence.engine.ready(_training_noise) + ([NoiseTape(around)] if around else [])
    return list(recall(evidence.observed, tapes)) if tapes else []


def _less(observed: Floats, recalled: list[Recalled]) -> Floats:
    left = _LEFT * np.concatenate([one.noise for one in recalled]).mean(axis=0)
    rest = observed.copy()
    for frames, noise in recalled:
        rest[frames] = np.maximum(observed[frames] - noise, 0) + left
    return rest


def without_known_noise(evidence: Evidence) -> Evidence:
    """The same evidence, if none of its noise was heard before."""
    if not (recalled := _recalled(evidence)):
        return evidence
    share = sum(len(one.noise) for one in recalled) / evidence.frames
    return evidence.reduced_to(_less(evidence.observed, recalled), 1 - share * (1 - _LEFT))


def calmed(evidence: Evidence, words: Sequence[Span]) -> Evidence:
    """The same evidence, unless there is a bang outside the words, or just before the piece."""
    lead, whole = len(evidence.before), np.concatenate([evidence.before, evidence.observed])
    calm = without_bangs(whole, [slice(lead + start, lead + end) for _, start, end in words])
    return evidence if calm is whole else evidence.reduced_to(calm[lead:], before=calm[:lead])

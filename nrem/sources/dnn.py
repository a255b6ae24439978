"""The network as a source: each frame's HMM state, and each cell's share of speech."""

from collections.abc import Collection, Sequence
from functools import cached_property

import numpy as np

from nrem.arrays import Floats, Span
from nrem.confidence import takes
from nrem.confidence.judge import Cues, cues_of, doubts, log_odds
from nrem.decomposition.analysis import Analysis, MaskAnalysis
from nrem.dnn.network import Dnn, Outputs, logistic
from nrem.errors import InputError, blame
from nrem.model.parts import Archives, Model, Voice
from nrem.settings.decoding import Curve, Scoring
from nrem.sources.base import Learn, Source, at_snr
from nrem.sources.lesson import Lesson

ARCHIVE = "dnn.ark"
PDF_ARCHIVE = "pdf_dnn.ark"

_LEAST_CHANCE = np.float32(1e-9)
# With --least-evidence, these were set on the open dev sets' noises.
_CLEAREST, _USUAL_FRAMES = 16, 300
_LENGTH_HANDICAP, _MOST_HANDICAP = 0.35, 1.12
_LIVE_SHARE = 0.9
_LONG_FRAMES, _LEAST_CONFIDENCE = (250, 700), 0.4


def has_network(model: Model) -> bool:
    return ARCHIVE in model.pooled.archives


def stored_network(model: Model, _: Voice | None = None) -> Dnn:
    """All voices share one."""
    if not has_network(model):
        raise InputError("this model has no network; nrem-extend MODEL gives it one")
    with blame(ARCHIVE):
        return Dnn.from_archive(model.pooled.archives[ARCHIVE], model.settings.features)


def stored_takes(model: Model, _: Voice) -> takes.Takes:
    return takes.Takes.from_archive(model.pooled.archives.get(takes.ARCHIVE, {}))


def _pdf_network(model: Model, _: Voice) -> Dnn:
    with blame(PDF_ARCHIVE):
        return Dnn.from_archive(model.pooled.archives[PDF_ARCHIVE], model.settings.features)


def _log_durations(model: Model, _: Voice) -> Floats:
    """A long state is likelier before anything is heard, which a cost must not count again."""
    labels = model.state_tape
    frames = np.bincount(labels, minlength=model.topology.size)
    visits = np.bincount(labels[np.diff(labels, prepend=-1) != 0], minlength=len(frames))
    logs = np.log((frames + 1) / (visits + 1), dtype=np.float32)
    return np.append(np.float32(0), logs[1:] - np.log(np.exp(logs[1:]).mean()))


def _for_all_voices(archives: Archives) -> Learn:
    def learn(_: Voice, keys: Collection[str] | None) -> Archives:
        return archives if keys is None else {}

    return learn


class Hybrid(Source):
    """A hybrid recogniser (thesis 1.1.2): an HMM state costs -log P(state | input)."""

    tuned = ("penalty_dnn", "silence_dnn")

    @classmethod
    def train(cls, lesson: Lesson) -> Learn | None:
        from nrem.sources.dnn_training import taught  # decoding does without it

        return _for_all_voices(taught(lesson)) if lesson.model.settings.network.steps else None

    @classmethod
    def extend(cls, lesson: Lesson, whole: Lesson) -> Learn | None:
        from nrem.sources.dnn_training import taught_more

        if not has_network(whole.model):
            return cls.train(whole)
        return _for_all_voices(taught_more(whole, set(lesson.model.speech)))

    def _run(self, dnn: Dnn) -> Outputs:
        evidence = self.evidence
        return dnn.run(evidence.observed, evidence.before, evidence.after, is_live=evidence.is_live)

    @cached_property
    def outputs(self) -> Outputs:
        """The classes are the HMM states, and last speech that is none of the words."""
        outputs = self._run(self.evidence.engine.ready(stored_network))
        if outputs.chances.shape[1] != self.model.topology.size + 1:
            raise InputError(f"{ARCHIVE} does not fit units.txt")
        return outputs

    @cached_property
    def pdf_chances(self) -> Floats:
        """(frames, 1 + pdfs): of silence, and then of each of Kaldi's pdfs."""
        return self._run(self.evidence.engine.ready(_pdf_network)).chances[:, :-1]

    @cached_property
    def analysis(self) -> Analysis:
        """The network's stand-in for the first pass."""
        evidence = self.evidence
        return MaskAnalysis.of(self.model, evidence.observed, self.outputs.shares, evidence.context)

    @cached_property
    def _forced_costs(self) -> Floats:
        """As if all speech were known: the words share the chance of other speech among them."""
        chances = self.outputs.chances + _LEAST_CHANCE
        states, other = chances[:, :-1], chances[:, -1:]
        states[:, 1:] *= 1 + other / states[:, 1:].sum(axis=1, keepdims=True)
        return self.evidence.engine.ready(_log_durations) - np.log(states)

    def _open_costs(self, other_weight: float) -> Floats:
        """Other speech is let through as a pause is: between words, anywhere in the grammar."""
        costs = self._forced_costs.copy()
        silence, other = self.outputs.chances[:, 0], self.outputs.chances[:, -1]
        costs[:, 0] = -np.log(silence + other_weight * other + _LEAST_CHANCE)
        return costs

    def costs(self, scoring: Scoring) -> Floats:
        is_open = self.model.settings.search.reject > 0
        costs = self._open_costs(scoring.weight_other * is_open)
        # Silence is far commoner in training than any one state of a word.
        costs[:, 0] += at_snr(scoring.silence_dnn, self.analysis.snr)
        return costs

    def hears_speech(self, words: Sequence[Span], margin: float) -> bool:
        """Whether -log P(silence), summed over the clearest frames of some word, reaches the margin.

        In heavy noise the search must let faint words through. They are worth believing only next
        to a clear one. A short input has fewer chances for noise to pass, so it needs less. A bark
        or a bell is clear too, so in long input some word must also be at all likely.
        """
        if not margin or not words:
            return True
        surprise = -np.log(self.outputs.chances[:, 0] + _LEAST_CHANCE)
        clearest = max(np.sort(surprise[start:end])[-_CLEAREST:].mean() for _, start, end in words)
        share = min(1 + _LENGTH_HANDICAP * np.log(len(surprise) / _USUAL_FRAMES), _MOST_HANDICAP)
        if self.evidence.is_live:  # its pieces are short, but there is no end of them
            share = _LIVE_SHARE
        least_confidence = np.interp(len(surprise), _LONG_FRAMES, (0, _LEAST_CONFIDENCE))
        is_clear = _CLEAREST * clearest >= margin * share
        return is_clear and any(self.confidence(word) >= least_confidence for word in words)

    def cues(self, word: Span) -> Cues:
        known = self.evidence.engine.ready(stored_takes)
        return cues_of(self.model, known, self.outputs.chances, self.analysis, word)

    def log_odds(self, word: Span) -> float:
        """That it was really said, whichever source found it."""
        return log_odds(self.evidence.engine.ready(stored_takes), word.label, self.cues(word))

    def confidence(self, word: Span) -> float:
        slope, shift = self.model.settings.scoring.calibration
        return float(logistic(np.array(slope * self.log_odds(word) + shift)))

    def doubts(self, word: Span) -> list[tuple[str, float]]:
        return doubts(self.evidence.engine.ready(stored_takes), word.label, self.cues(word))

    def penalty(self, scoring: Scoring) -> float:
        return at_snr(scoring.penalty_dnn, self.analysis.snr)

    def weight(self, scoring: Scoring) -> Curve:
        return scoring.weight_dnn if has_network(self.model) else (0, 0, 0)

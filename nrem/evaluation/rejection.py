"""How well confidences tell the vocabulary's words from other speech.

An utterance with no word in its transcript is an unknown one. At a threshold, only the words whose
confidence exceeds it count. An unknown utterance is then falsely accepted if it gives any word, and
a known one is missed unless it gives exactly its words.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import kaldialign
import numpy as np

from nrem.arrays import Flags, Floats
from nrem.evaluation.words import NOTHING, is_word

_BINS = 10


class Trial(NamedTuple):
    said: tuple[str, ...]
    heard: tuple[str, ...]
    confidences: Floats  # of the words heard

    @staticmethod
    def of(said: Iterable[str], heard: Iterable[tuple[str, float]]) -> "Trial":
        """<unk> is left out of both sides."""
        words = [(word, confidence) for word, confidence in heard if is_word(word)]
        confidences = np.array([confidence for _, confidence in words], float)
        return Trial(tuple(filter(is_word, said)), tuple(word for word, _ in words), confidences)

    def is_right(self, thresholds: Floats) -> Flags:
        """At each threshold, whether exactly the words said remain.

        That needs them to be the most confident words, and the threshold to lie below them alone.
        """
        by_confidence = np.argsort(-self.confidences)
        top, rest = np.split(by_confidence, [len(self.said)])
        has_words = tuple(self.heard[n] for n in sorted(top)) == self.said
        keeps_top = (self.confidences[top, None] > thresholds).all(axis=0)
        drops_rest = (self.confidences[rest, None] <= thresholds).all(axis=0)
        return np.logical_and(keeps_top, drops_rest) & has_words


def thresholds_for(unknown: Sequence[Trial], percents: Floats) -> Floats:
    """For each percentage, the lowest threshold that at most so many of these utterances exceed."""
    peaks = [trial.confidences.max(initial=-np.inf) for trial in unknown]
    descending = np.append(np.sort(peaks)[::-1], -np.inf)
    return descending[(np.asarray(percents) * len(unknown) // 100).astype(int)]


def percent_wrong(trials: Sequence[Trial], thresholds: Floats) -> Floats:
    """At each threshold: the misses of known utterances, or the false acceptances of unknown ones."""
    return 100 * np.mean([~trial.is_right(thresholds) for trial in trials], axis=0)


def _correct(trial: Trial) -> list[bool]:
    """For each word heard."""
    pairs = kaldialign.align(list(trial.said), list(trial.heard), NOTHING)
    return [said == heard for said, heard in pairs if heard != NOTHING]


def calibration(trials: Sequence[Trial]) -> list[dict[str, float]]:
    """For each tenth of the range that has words: their mean confidence, and the share that is right."""
    confidences = np.concatenate([trial.confidences for trial in trials])
    correct = np.array([is_correct for trial in trials for is_correct in _correct(trial)])
    bins = np.minimum(confidences * _BINS, _BINS - 1).astype(int)
    return [
        {
            "confidence": round(float(confidences[bins == number].mean()), 4),
            "right": round(float(correct[bins == number].mean()), 4),
            "words": int(np.sum(bins == number)),
        }
        for number in np.unique(bins)
    ]

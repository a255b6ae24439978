"""Which of a word's takes the input is like in the encoder's frames, and where it is like none."""

from dataclasses import dataclass
from urllib.parse import unquote

import numpy as np

from nrem.arrays import Floats, Span, runs
from nrem.encoder.bands import SECONDS
from nrem.encoder.space import STEP, at_unit_length
from nrem.sources.encoder import EncodedTakes
from nrem.sources.evidence import Evidence
from nrem.sources.registry import sources_of

_SHOWN = 4
_UNLIKE, _BRIEFEST = (
    0.2,
    2,
)  # a score that other speech reaches too, and for how many rows it must last


@dataclass(frozen=True)
class TakeMatch:
    takes: list[
        tuple[str, float, Floats]
    ]  # the best first: utterance, start in it, and each row's score
    start: float  # all times are in seconds
    end: float
    mismatches: list[tuple[float, float]]


def take_match(evidence: Evidence, word: Span) -> TakeMatch | None:
    source = next((one for one in sources_of(evidence) if isinstance(one, EncodedTakes)), None)
    if not source or not (fit := source.fit(word)):
        return None
    takes = []
    for name, rows in source.vocabulary.templates[word.label].takes.items():
        utterance, _, start = name.rpartition("@")
        scores = np.diagonal(fit.heard.scores(at_unit_length(rows)))
        takes.append((unquote(utterance), int(start) * SECONDS, scores))
    mismatches = [
        (fit.times[first] * SECONDS, (fit.times[last - 1] + STEP) * SECONDS)
        for first, last in runs(fit.scores < _UNLIKE)
        if last - first >= _BRIEFEST
    ]
    takes.sort(key=lambda take: -take[2].mean())
    return TakeMatch(takes[:_SHOWN], fit.start * SECONDS, fit.end * SECONDS, mismatches)

"""Fitting the penalties, the fusion weights and the divergence to a dev set.

Each utterance's evidence is kept, so trying a penalty or a weight takes little more than a search.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import islice, product
from typing import Any, NamedTuple

import numpy as np

from nrem.errors import InputError, log
from nrem.evaluation.words import error_counts
from nrem.features.spectrum import mel_magnitudes
from nrem.io.datadir import Utterance
from nrem.recognition.context import noise_context
from nrem.recognition.evidence import Evidence
from nrem.recognition.methods import METHODS, Task
from nrem.recognition.recognizer import Recognizer
from nrem.search.network import word_spans
from nrem.settings.base import as_text

Values = dict[str, Any]

_DIVERGENCES = ((0.5, 0.0), (1.0, -0.5), (0.0, 0.0), (0.0, -1.2), (-3.5, 4.0))
_FACTORS = (2.0, 1.4)
_LEAST_GAIN = 2  # errors; saving a single one is chance
_STEP_FROM_ZERO = 0.1


class Trial(NamedTuple):
    """One dev utterance."""

    evidence: Evidence
    words: Sequence[str]


def trial_of(utterance: Utterance, recognizer: Recognizer) -> Trial:
    if utterance.words is None:
        raise InputError("it has no transcript")
    mel, *context = (
        mel_magnitudes(part, recognizer.model.settings.features)
        for part in (utterance.audio(), *noise_context(utterance))
    )
    pieces = list(islice(recognizer.pieces(mel, context, utterance.speaker), 2))
    if len(pieces) != 1:
        raise InputError(
            "too long to tune on; add segments" if pieces else "silent, or too short to hold a word"
        )
    return Trial(pieces[0].evidence, utterance.words)


def _moves(value: Any, end: int, factor: float) -> Iterator[Any]:
    """Ever further values of one number, which may be one end of a pair."""
    numbers = np.atleast_1d(value).astype(float)
    while numbers[end] or factor > 1:
        numbers[end] = float(f"{numbers[end] * factor or _STEP_FROM_ZERO:.3g}")
        yield tuple(numbers.tolist()) if isinstance(value, tuple) else float(numbers[0])


def coordinate_search(
    start: Mapping[str, Any], errors: Callable[[Values], int]
) -> tuple[Values, int]:
    """Scale one number at a time, for as long as that saves errors."""
    best, fewest = dict(start), errors(dict(start))
    numbers = [(name, end) for name in start for end in range(np.size(start[name]))]
    for size in _FACTORS:
        for (name, end), factor in product(numbers, (size, 1 / size)):
            for value in _moves(best[name], end, factor):
                if (count := errors(best | {name: value})) > fewest - _LEAST_GAIN:
                    break
                best[name], fewest = value, count
    return best, fewest


class Tuner:
    def __init__(
        self, recognizer: Recognizer, trials: Sequence[Trial], keywords: Sequence[int] = ()
    ) -> None:
        self._recognizer, self._trials, self._keywords = recognizer, trials, keywords

    def _errors(self, trials: Sequence[Trial], values: Values) -> int:
        recognizer, pairs = self._recognizer, []
        scoring = recognizer.model.settings.scoring.updated(values)
        for evidence, words in trials:
            lattice = recognizer.method.decode(
                evidence, Task(recognizer.network(evidence.engine), scoring)
            )
            spans = word_spans(lattice.best_path(), lattice.network, recognizer.model.lexicon)
            pairs.append((words, [span.label for span in spans]))
        return int(error_counts(pairs, self._keywords)[:, 0].sum())

    def _rematched(self, schedule: Values) -> list[Trial]:
        model = self._recognizer.model.with_settings(schedule)
        return [Trial(evidence.with_model(model), words) for evidence, words in self._trials]

    def _best_schedule(self, values: Values, fewest: int) -> tuple[Values, list[Trial], int]:
        """Try other divergences at each end of the schedule."""
        matching, trials = self._recognizer.model.settings.matching, list(self._trials)
        best: Values = {"alpha": matching.alpha, "beta": matching.beta}
        for end, point in ((end, point) for end in (0, 1) for point in _DIVERGENCES):
            tried = {
                name: (*best[name][:end], number, *best[name][end + 1 :])
                for name, number in zip(best, point, strict=True)
            }
            if (
                tried != best
                and (count := self._errors(candidates := self._rematched(tried), values))
                <= fewest - _LEAST_GAIN
            ):
                best, trials, fewest = tried, candidates, count
        return best, trials, fewest

    def tune(self) -> Values:
        method, scoring = self._recognizer.method, self._recognizer.model.settings.scoring
        start = {name: getattr(scoring, name) for name in method.tuned}
        before = self._errors(self._trials, start)
        schedule: Values = {}
        values, fewest = coordinate_search(start, lambda tried: self._errors(self._trials, tried))
        if method in (METHODS["nrem"], METHODS["fusion"]):
            schedule, trials, count = self._best_schedule(values, fewest)
            if count < fewest:
                values, fewest = coordinate_search(
                    values, lambda tried: self._errors(trials, tried)
                )
        found = values | schedule
        log.info(
            "%d errors before, %d after: %s",
            before,
            fewest,
            " ".join(f"{name}={as_text(v)}" for name, v in found.items()),
        )
        return found

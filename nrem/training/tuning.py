"""Fitting the penalties, the fusion weights and the divergence to a dev set.

Each utterance's evidence is kept, so trying a penalty or a weight takes little more than a search.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import islice, product
from typing import Any, NamedTuple

import kaldialign
import numpy as np
from scipy.optimize import minimize

from nrem.arrays import Floats, Span
from nrem.errors import InputError, log
from nrem.io.datadir.utterance import Utterance
from nrem.recognition.context import in_mel, noise_context
from nrem.recognition.fusion import Fusion
from nrem.recognition.judge import log_odds
from nrem.recognition.pieces import Piece
from nrem.recognition.recognizer import Recognizer
from nrem.search.edits import error_counts
from nrem.settings.base import as_text
from nrem.sources.base import Task
from nrem.sources.evidence import Evidence
from nrem.sources.nrem import ExemplarMatching
from nrem.sources.registry import sources_in

Values = dict[str, Any]

# (alpha, beta) to try: the default's, the thesis's and those between.
_DIVERGENCES = ((0.5, 0.0), (1.0, -0.5), (0.0, 0.0), (0.0, -1.2), (-3.5, 4.0))
_FACTORS = (2.0, 1.4)  # by which a number is scaled, first coarsely
# For a whole curve at once: factors, and for one of small numbers also what is added to it.
_LEAPS, _SHIFTS, _SMALL = (0.125, 0.35, 3, 8), (0.15, 0.5, 1.5), 3
_LEAST_GAIN = 2  # errors; saving a single one is chance
_MOST_PIECES = 10
_STEP_FROM_ZERO = 0.1
_TRUST = 2.0  # in the calibration that training gave, in words: a handful cannot overturn it


class DevUtterance(NamedTuple):
    """One dev utterance."""

    evidence: Evidence
    words: Sequence[str]


def trials_of(utterance: Utterance, recognizer: Recognizer) -> list[DevUtterance]:
    """One, unless it is long and has none of the words: then each of its pieces is one."""
    if utterance.words is None:
        raise InputError("it has no transcript")
    settings = recognizer.model.settings
    around = noise_context(utterance, settings.search.context_seconds)
    mel, context = in_mel(audio := utterance.audio(), around, settings.features)
    pieces = list(islice(recognizer.pieces(mel, context, utterance.speaker, audio), _MOST_PIECES))
    if not pieces:
        raise InputError("silent, or too short to hold a word")
    if utterance.words and pieces[1:]:
        raise InputError("too long to tune on; add segments")
    return [DevUtterance(piece.evidence, utterance.words) for piece in pieces]


def _moves(value: Any, end: int, factor: float) -> Iterator[Any]:
    """Ever further values of one number, which may be one end of a pair."""
    numbers = np.atleast_1d(value).astype(float)
    while numbers[end] or factor > 1:
        numbers[end] = float(f"{numbers[end] * factor or _STEP_FROM_ZERO:.3g}")
        yield tuple(numbers.tolist()) if isinstance(value, tuple) else float(numbers[0])


def _leaps(value: Any) -> Iterator[Any]:
    """Far values of a setting, which small steps would not reach across a plateau."""
    numbers = np.atleast_1d(value).astype(float)
    shifts = _SHIFTS if np.abs(numbers).max() < _SMALL else ()
    for far in (*(numbers * factor for factor in _LEAPS), *(numbers + shift for shift in shifts)):
        yield tuple(far.round(4).tolist()) if isinstance(value, tuple) else float(far[0])


def coordinate_search(
    start: Mapping[str, Any], errors: Callable[[Values], int]
) -> tuple[Values, int]:
    """Scale one number at a time, for as long as that saves errors. Then try far values of each
    setting, and if one is better go on from there."""
    best, fewest = dict(start), errors(dict(start))

    def helps(name: str, value: Any) -> bool:
        nonlocal fewest
        if (count := errors(best | {name: value})) > fewest - _LEAST_GAIN:
            return False
        best[name], fewest = value, count
        return True

    numbers = [(name, end) for name in start for end in range(np.size(start[name]))]
    while True:
        for size, (name, end), power in product(_FACTORS, numbers, (1, -1)):
            for value in _moves(best[name], end, size**power):
                if not helps(name, value):
                    break
        leaps = [(name, value) for name in start for value in _leaps(best[name])]
        if not sum(helps(name, value) for name, value in leaps):
            return best, fewest


def fit_calibration(odds: Sequence[float], is_right: Sequence[bool]) -> tuple[float, float]:
    """Platt's scaling: the a and b that make 1 / (1 + exp(-a x - b)) the likeliest chance that a
    word with log odds x is right, drawn towards a = 1 and b = 0."""
    signs = np.where(is_right, 1, -1)

    def loss(point: Floats) -> float:
        slope, shift = point
        surprise = np.logaddexp(0, -signs * (slope * np.array(odds) + shift)).sum()
        return float(surprise + _TRUST * ((slope - 1) ** 2 + shift**2 / 4))

    slope, shift = minimize(loss, [1.0, 0.0], bounds=[(0.05, 20), (-20, 20)]).x
    return round(float(slope), 3), round(float(shift), 3)


class Tuner:
    def __init__(
        self, recognizer: Recognizer, trials: Sequence[DevUtterance], keywords: Sequence[int] = ()
    ) -> None:
        self._recognizer, self._trials, self._keywords = recognizer, trials, keywords
        self._all_trials, lexicon = trials, recognizer.model.lexicon
        self._has_cues = any(kind.cues for kind in sources_in(recognizer.model))
        if self._has_cues:
            # Other speech is for the confidence to deal with. A penalty that kept it out would
            # keep faint words out too.
            self._trials = [one for one in trials if one.words and set(one.words) <= set(lexicon)]
        if not self._trials:
            raise InputError("no transcript has only words of the model")

    def _heard(self, evidence: Evidence, values: Values) -> list[Span]:
        recognizer = self._recognizer
        scoring = recognizer.model.settings.scoring.updated(values)
        task = Task(recognizer.graph(evidence.engine), scoring)
        lattice = evidence.source(recognizer.method).lattice(task)
        return Piece.of(evidence, lattice).spans

    def _errors(self, trials: Sequence[DevUtterance], values: Values) -> int:
        pairs = [
            (words, [span.label for span in self._heard(evidence, values)])
            for evidence, words in trials
        ]
        return int(error_counts(pairs, self._keywords)[:, 0].sum())

    def _search(self, trials: Sequence[DevUtterance], start: Values) -> tuple[Values, int, int]:
        """The best values, and the errors before and after.

        The utterances with most errors go first, so most values are given up after a few.
        """
        at_best = np.array([self._errors([one], start) for one in trials])
        before = int(at_best.sum())

        def errors(values: Values) -> int:
            if values == start:
                return before
            counts = np.zeros_like(at_best)
            for n in np.argsort(-at_best, kind="stable"):
                counts[n] = self._errors([trials[n]], values)
                if counts.sum() > at_best.sum() - _LEAST_GAIN:
                    return int(at_best.sum())
            at_best[:] = counts
            return int(counts.sum())

        best, after = coordinate_search(start, errors)
        return best, before, after

    def _calibration(self, values: Values) -> Values:
        if len(self._trials) == len(self._all_trials):
            log.info("with no other speech to go by, the confidence stays as it is; see --other")
            return {}
        odds: list[float] = []
        is_right: list[bool] = []
        model = self._recognizer.model.with_settings(values)
        for old, words in self._all_trials:
            evidence = old.with_model(model)
            spans = self._heard(evidence, values)
            pairs = kaldialign.align(list(words), [span.label for span in spans], "")
            is_right += [said == heard for said, heard in pairs if heard]
            odds += [log_odds(evidence, span) for span in spans]
        return {"calibration": fit_calibration(odds, is_right)}

    def _rematched(self, schedule: Values) -> list[DevUtterance]:
        model = self._recognizer.model.with_settings(schedule)
        return [DevUtterance(evidence.with_model(model), words) for evidence, words in self._trials]

    def _best_schedule(self, values: Values, fewest: int) -> tuple[Values, list[DevUtterance], int]:
        """Try other divergences at each end of the schedule."""
        matching, trials = self._recognizer.model.settings.matching, list(self._trials)
        best: Values = {"alpha": matching.alpha, "beta": matching.beta}
        for end, point in ((end, point) for end in (0, 1) for point in _DIVERGENCES):
            tried = {
                name: (*best[name][:end], number, *best[name][end + 1 :])
                for name, number in zip(best, point, strict=True)
            }
            if tried == best:
                continue
            candidates = self._rematched(tried)
            count = self._errors(candidates, values)
            if count <= fewest - _LEAST_GAIN:
                best, trials, fewest = tried, candidates, count
        return best, trials, fewest

    def tune(self) -> Values:
        method, scoring = self._recognizer.method, self._recognizer.model.settings.scoring
        start = {name: getattr(scoring, name) for name in method.tuned}
        # A source that is off stays off: a chance gain must not make decoding much slower.
        start = {n: v for n, v in start.items() if not n.startswith("weight_") or any(v)}
        schedule: Values = {}
        values, before, fewest = self._search(self._trials, start)
        if method in (ExemplarMatching, Fusion):
            schedule, trials, count = self._best_schedule(values, fewest)
            if count < fewest:
                values, _, fewest = self._search(trials, values)
        found = values | schedule
        if self._has_cues:
            found |= self._calibration(found)
        flags = " ".join(f"{name}={as_text(value)}" for name, value in found.items())
        log.info("%d errors before, %d after: %s", before, fewest, flags)
        return found

"""Tables of a few scores for each utterance, as nrem-compute-sdr and nrem-score-vad print them."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from nrem.arrays import Flags, Floats, Span
from nrem.errors import InputError, log
from nrem.io.text import read_lines

_HEAD = "#key"


def mean_and_gaps(values: Sequence[float]) -> tuple[float | None, int]:
    """The mean of the scores that there are, and how many there are not."""
    scored = [value for value in values if np.isfinite(value)]
    mean = float(np.mean(scored)) if scored else None
    return mean, len(values) - len(scored)


class ScoreTable:
    """Prints each row as it comes, after a head line, and keeps them for the means."""

    def __init__(self, names: Sequence[str]) -> None:
        self._names = names
        self._rows: list[Sequence[float]] = []

    def add(self, key: str, scores: Sequence[float]) -> None:
        if not self._rows:
            print(_HEAD, *self._names)
        print(key, *(f"{score:.3f}" for score in scores))
        self._rows.append(scores)

    def log_means(self) -> None:
        columns = zip(*self._rows, strict=True)
        for name, column in zip(self._names, columns):
            mean, gaps = mean_and_gaps(column)
            shown = "none" if mean is None else f"{mean:.3f}"
            scored = len(column) - gaps
            log.info("%s: mean %s over %d files; %d could not be scored", name, shown, scored, gaps)


def read_scores(path: Path) -> dict[str, dict[str, float]]:
    """By metric and key. Tables may have been joined end to end."""
    scores: dict[str, dict[str, float]] = {}
    for place, text in read_lines(path):
        key, *fields = text.split()
        if key == _HEAD:
            scores = scores or {name: {} for name in fields}
            continue
        try:
            for name, field in zip(scores, fields, strict=True):
                scores[name][key] = float(field)
        except ValueError:
            raise InputError(
                f"{place}: expected a key, and a number for each column of {_HEAD}"
            ) from None
    return scores


def _percent(is_wrong: Flags) -> float:
    return 100 * float(is_wrong.mean()) if len(is_wrong) else np.nan


def activity_errors(flags: Floats, words: Sequence[Span]) -> list[float]:
    """In percent: the frames of words that are not flagged, and the other frames that are."""
    is_flagged = flags.ravel() > 0.5
    is_spoken = np.zeros(flags.size, bool)
    for word in words:
        is_spoken[word.start : word.end] = True
    misses = _percent(~is_flagged[is_spoken])
    false_alarms = _percent(is_flagged[~is_spoken])
    return [misses, false_alarms]

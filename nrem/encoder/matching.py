"""Where the words' templates fit some frames, and how well."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from nrem.arrays import Floats, Ints
from nrem.encoder.space import STEP, Frames
from nrem.encoder.templates import Template
from nrem.encoder.warping import Paths

_UNMISSED = 0.4  # bels by which a part of a word may be fainter than in its takes
QUIET = -2.0  # bels under a word; anything fainter is as good as silence
_LOUDEST = 7  # frames


class Vocabulary:
    """All templates, one after another."""

    def __init__(self, templates: Mapping[str, Template]) -> None:
        self.templates, self.words = templates, list(templates)
        self.rows = np.vstack([one.rows for one in templates.values()])
        self.lengths = np.array([len(one.rows) for one in templates.values()])
        self.firsts = np.cumsum(self.lengths) - self.lengths
        self.lasts = self.firsts + self.lengths - 1
        # For each row, how many of its word's rows it completes.
        self.done = np.arange(len(self.rows)) + 1 - np.repeat(self.firsts, self.lengths)

    def paths(self, frames: Frames) -> Paths:
        return Paths.through(frames.scores(self.rows), self.firsts)


class WordFit(NamedTuple):
    """One word on one stretch. Times are in frames of 10 ms from the start of the input."""

    word: str
    start: int
    end: int
    score: float  # the mean along its path
    scores: Floats  # (rows,)
    heard: Frames  # (rows,): the frames on the path
    times: Ints  # (rows,): where each of those starts
    lack: float  # bels, by which its faintest third falls short of the takes'
    floor: float  # bels: the window's usual least, against the word's level
    around: float  # likewise, the quieter of its two sides

    @property
    def weaker_half(self) -> float:
        return min(float(half.mean()) for half in np.array_split(self.scores, 2) if len(half))


def _level(bels: Floats) -> float:
    """Of the loudest 0.3 s."""
    return float(np.log10(np.mean(np.sort(10.0 ** bels.astype(float))[-_LOUDEST:])))


def _levels(heard: Floats, path: Ints, expected: Floats) -> tuple[float, float, float]:
    """A fit's lack, floor and around, from the loudness of a window's frames and of a template's rows."""
    bels = heard - _level(heard[path[0] : path[-1] + 1])
    third = max(len(path) // 3, 1)
    shortfall = np.convolve(
        expected - _level(expected) - bels[path], np.ones(third) / third, "valid"
    )
    sides = bels[: max(path[0] - 1, 0)], bels[path[-1] + 2 :]
    around = min((np.log10(np.mean(10**side)) for side in sides if len(side)), default=QUIET)
    floor, around = np.clip([np.percentile(bels, 15), around], QUIET, 0).tolist()
    return max(float(shortfall.max()) - _UNMISSED, 0), floor, around


class Excerpt:
    """A stretch of the input, encoded by itself as the takes were."""

    def __init__(self, vocabulary: Vocabulary, start: int, frames: Frames, bels: Floats) -> None:
        self._vocabulary, self._start, self.frames, self._bels = vocabulary, start, frames, bels
        self._paths = vocabulary.paths(frames)
        ends = self._paths.totals[vocabulary.lasts] / vocabulary.lengths[:, None]
        self._ends, self._scores = ends.argmax(axis=1), ends.max(axis=1)

    def score(self, word: str) -> float:
        """Below -1 if the window is too short for it."""
        return float(self._scores[self._vocabulary.words.index(word)])

    def best_rival(self, word: str) -> float:
        return float(np.delete(self._scores, self._vocabulary.words.index(word)).max(initial=-1))

    def fit(self, word: str) -> WordFit | None:
        if (score := self.score(word)) < -1:
            return None
        number, template = self._vocabulary.words.index(word), self._vocabulary.templates[word]
        rows = range(self._vocabulary.firsts[number], self._vocabulary.lasts[number] + 1)
        path = self._paths.trace(rows, int(self._ends[number]))
        heard = Frames._make(part[path] for part in self.frames)
        times = self._start + STEP * path
        scores = np.diagonal(heard.scores(template.rows))
        levels = _levels(self._bels, path, template.loudness)
        return WordFit(
            word, int(times[0]), int(times[-1]) + STEP, score, scores, heard, times, *levels
        )

    def fits(self, least: float) -> Iterator[WordFit]:
        """Of the words that score that much."""
        likely = (self._vocabulary.words[n] for n in np.flatnonzero(self._scores >= least))
        return filter(None, map(self.fit, likely))

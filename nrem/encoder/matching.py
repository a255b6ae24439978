"""Where the words' templates fit some frames, and how well."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from nrem.arrays import Floats, Ints
from nrem.encoder.space import STEP, Frames
from nrem.encoder.templates import Template
from nrem.encoder.warping import Paths

_UNMISSED = 0.8  # bels by which a part of a word may be fainter than in its takes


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


class Fit(NamedTuple):
    """One word on one stretch. Times are in frames of 10 ms from the start of the input."""

    word: str
    start: int
    end: int
    score: float  # the mean along its path
    scores: Floats  # (rows,)
    heard: Frames  # (rows,): the frames on the path
    times: Ints  # (rows,): where each of those starts
    missing: float  # the mean of the bels that the input lacks, against the takes

    @property
    def weakest_third(self) -> float:
        third = max(len(self.scores) // 3, 1)
        return float(np.convolve(self.scores, np.ones(third) / third, "valid").min())


class Window:
    """A stretch of the input, encoded by itself as the takes were."""

    def __init__(self, vocabulary: Vocabulary, start: int, frames: Frames, bels: Floats) -> None:
        self._vocabulary, self._start, self._frames, self._bels = vocabulary, start, frames, bels
        self._paths = vocabulary.paths(frames)
        ends = self._paths.totals[vocabulary.lasts] / vocabulary.lengths[:, None]
        self._ends, self._scores = ends.argmax(axis=1), ends.max(axis=1)

    def score(self, word: str) -> float:
        """Below -1 if the window is too short for it."""
        return float(self._scores[self._vocabulary.words.index(word)])

    def best_rival(self, word: str) -> float:
        return float(np.delete(self._scores, self._vocabulary.words.index(word)).max(initial=-1))

    def fit(self, word: str) -> Fit | None:
        if (score := self.score(word)) < -1:
            return None
        number, template = self._vocabulary.words.index(word), self._vocabulary.templates[word]
        rows = range(self._vocabulary.firsts[number], self._vocabulary.lasts[number] + 1)
        path = self._paths.trace(rows, int(self._ends[number]))
        heard = Frames._make(part[path] for part in self._frames)
        # The word's level is the highest that most of its loud rows reach.
        over = self._bels[path] - template.loudness
        level = np.percentile(over[template.loudness >= np.median(template.loudness)], 75)
        missing = float(np.maximum(level - over - _UNMISSED, 0).mean())
        times = self._start + STEP * path
        scores = np.diagonal(heard.scores(template.rows))
        return Fit(word, int(times[0]), int(times[-1]) + STEP, score, scores, heard, times, missing)

    def fits(self, least: float) -> Iterator[Fit]:
        """Of the words that score that much."""
        likely = (self._vocabulary.words[n] for n in np.flatnonzero(self._scores >= least))
        return filter(None, map(self.fit, likely))

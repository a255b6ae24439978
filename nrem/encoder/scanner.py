"""Finding the words in input of any length, as it arrives.

The encoder does not stream, and its frames depend on all that it is shown. So it runs twice. The scan
encodes what is new, after a little of the past, and marks where a word might be. Each such stretch is
then cut out, has its noise turned down, and is encoded by itself. So a file and a stream get nearly the
same scores.

Times are in frames of 10 ms from the start of the input.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from nrem.arrays import Floats
from nrem.encoder.matching import Excerpt, Vocabulary
from nrem.encoder.space import STEP, Encoder, Frames
from nrem.encoder.templates import LEAD, TAIL, loudness
from nrem.encoder.whisper import MOST_FRAMES, STRIDE

_PAST, _LEAST_NEW, _MOST_NEW = 40, 24, 120  # frames of one window of the scan
LONGEST_WINDOW = STRIDE * MOST_FRAMES
# These were chosen on the open phrases' dev set.
_SHORT_LEAD = 8  # frames before a word. With more, the encoder follows whoever was talking
_LEFT = 0.2  # is added to a mask, since the encoder has never seen the holes that one leaves
_WORTH_A_LOOK = 0.17  # a score in the scan
_PROMISING, _LEAST_BEGUN = 0.33, 6  # the score and the rows of a word that may be under way


class Stretch(NamedTuple):
    word: str
    start: int
    end: int


class Scanner:
    def __init__(self, encoder: Encoder, vocabulary: Vocabulary, start: int) -> None:
        self._encoder, self._vocabulary, self.start = encoder, vocabulary, start
        self._powers = np.zeros((0, encoder.whisper.bands), np.float32)
        self._gains = self._powers.copy()
        self._scan = Frames(vocabulary.rows[:0], np.zeros(0, np.float32))
        self._excerpts: dict[tuple[int, int, bool], Excerpt] = {}

    @property
    def end(self) -> int:
        return self.start + len(self._powers)

    def add(self, powers: Floats) -> None:
        self._powers = np.concatenate([self._powers, powers])
        self._gains = np.concatenate([self._gains, np.ones_like(powers)])

    def mask(self, start: int, shares: Floats) -> None:
        """The share of speech in each cell from then on, by the latest account."""
        gains = self._gains[start - self.start :][: len(shares)]
        gains[:] = np.square(shares[: len(gains)] + _LEFT)

    def forget(self, before: int) -> None:
        """All but what a word that ends after then may have begun in."""
        reach = STEP * int(self._vocabulary.lengths.max()) + _PAST
        steps = min(max(before - reach - self.start, 0) // STEP, len(self._scan.vectors))
        self.start += STEP * steps
        self._powers, self._gains = self._powers[STEP * steps :], self._gains[STEP * steps :]
        self._scan = Frames._make(part[steps:] for part in self._scan)
        self._excerpts = {key: one for key, one in self._excerpts.items() if key[1] > before}

    def _scan_on(self, least: int) -> None:
        while len(self._powers) - (done := STEP * len(self._scan.vectors)) >= least:
            past = min(done, _PAST)
            frames = self._encoder.frames(self._powers[done - past : done + _MOST_NEW])
            joined = zip(self._scan, frames, strict=True)
            self._scan = Frames._make(np.concatenate([a, b[past // STEP :]]) for a, b in joined)

    def excerpt(self, start: int, end: int, *, is_wide: bool = False) -> Excerpt | None:
        """Around a word, as far as the input goes. A wide one is as the takes were, with no mask."""
        first = max(start - (LEAD if is_wide else _SHORT_LEAD), self.start)
        last = min(end + TAIL, self.end, first + LONGEST_WINDOW)
        if last - first < STEP:
            return None
        if (key := (first, last, is_wide)) not in self._excerpts:
            frames = slice(first - self.start, last - self.start)
            powers = self._powers[frames]
            heard = self._encoder.frames(powers if is_wide else powers * self._gains[frames])
            self._excerpts[key] = Excerpt(self._vocabulary, first, heard, loudness(powers))
        return self._excerpts[key]

    def stretches(self, after: int, *, goes_on: bool) -> Iterator[Stretch]:
        """Those that end after then and may hold a word, the likeliest first.

        If the input `goes_on`, a word that may be under way runs to its end.
        """
        self._scan_on(_LEAST_NEW if goes_on else STEP)
        if not len(self._scan.vectors):
            return
        words, paths = self._vocabulary, self._vocabulary.paths(self._scan)
        totals = paths.totals
        ends = self.start + STEP * np.arange(1, totals.shape[1] + 1)
        scores = totals[words.lasts] / words.lengths[:, None]
        found: list[Stretch] = []
        for number, frame in _peaks(scores):
            start = self.start + STEP * paths.start(words.lasts[number], frame)
            one = Stretch(words.words[number], start, int(ends[frame]))
            if not any(_is_covered(one, other) for other in found):
                found.append(one)
        yield from (one for one in found if one.end > after)
        if not goes_on:
            return
        # A word's start must be a better account of its stretch than any whole word is.
        surplus = np.where(words.done < _LEAST_BEGUN, 0, totals[:, -1] - _PROMISING * words.done)
        row = int(surplus.argmax())
        start = self.start + STEP * paths.start(row, -1)
        whole = (scores - _PROMISING)[:, ends > start + TAIL] * words.lengths[:, None]
        if surplus[row] > whole.max(initial=0):
            yield Stretch(words.words[np.searchsorted(words.lasts, row)], start, self.end)


def _peaks(scores: Floats) -> list[tuple[int, int]]:
    """The word and the frame of each score that is the highest for a while, from the highest down."""
    around = np.pad(scores, ((0, 0), (1, 1)), constant_values=-1)
    is_peak = (scores >= _WORTH_A_LOOK) & (scores >= around[:, :-2]) & (scores > around[:, 2:])
    places = [(int(word), int(frame)) for word, frame in np.argwhere(is_peak)]
    return sorted(places, key=lambda place: -scores[place])


def _is_covered(one: Stretch, other: Stretch) -> bool:
    """Whether the other's window will do for it too."""
    is_inside = one.start > other.start - _SHORT_LEAD - STEP and one.end < other.end + TAIL
    overlap = min(one.end, other.end) - max(one.start, other.start)
    return is_inside or (one.word == other.word and 2 * overlap > one.end - one.start)

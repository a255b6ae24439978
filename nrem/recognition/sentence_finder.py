"""Finding a grammar's whole sentences among live words, by the words and the pauses between them.

one   three four five        A grammar of three digits reads "one three four" first. But "three
   ^                         four five" starts after that one's longest pause, and has none so long.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from nrem.grammar.acceptor import Grammar
from nrem.grammar.tags import tags_of
from nrem.recognition.vouching import HESITATION, vouched
from nrem.recognition.words import Word

MOST_WORDS = 100  # of a sentence
_MOST_RECENT = 20  # words, among which a doubtful one may be vouched for


@dataclass(frozen=True)
class Sentence:
    """A whole sentence of a grammar. Times are in seconds; the confidence is its weakest word's."""

    text: str
    words: list[Word]
    tags: list[str]
    start: float
    end: float
    confidence: float


class _Reading(NamedTuple):
    """The grammar's way through the waiting words, from one of them on. Places lie between words."""

    reach: int  # where it stops
    ends: list[int]  # where it is a whole sentence
    is_open: bool  # a word that is yet to come may continue it


class SentenceFinder:
    def __init__(self, grammar: Grammar, longest_pause: float, reject: float) -> None:
        """A sentence that is whole, but may go on, waits half of `longest_pause`."""
        self._grammar, self._longest_pause, self._reject = grammar, longest_pause, reject
        self.waiting: list[Word] = []  # that may yet be in a sentence
        self._recent: list[Word] = []  # since the last sentence or long pause, doubtful ones too
        self._vouched: dict[Word, float] = {}  # a doubtful word's confidence, in its sentence
        self._quiet_until = 0.0
        tags_of((), grammar)  # prepared now, and not while someone waits

    def _pause(self, place: int) -> float:
        """After the last word, it is the pause so far."""
        is_last = place == len(self.waiting)
        end = self._quiet_until if is_last else self.waiting[place].start
        return end - self.waiting[place - 1].end

    def _reading(self, first: int) -> _Reading:
        states, ends, place = {0}, [], first
        while states := self._grammar.after(states, self.waiting[place].word):
            place += 1
            if is_whole := not states.isdisjoint(self._grammar.finals):
                ends.append(place)
            is_late = self._pause(place) > self._longest_pause / (2 if is_whole else 1)
            if is_late or place - first == MOST_WORDS:
                break
            if place == len(self.waiting):
                return _Reading(place, ends, not states.isdisjoint(self._grammar.continuing))
        return _Reading(place, ends, False)

    def _takes_over(self, first: int, own: _Reading) -> bool | None:
        """Whether another sentence starts inside a reading. None if that cannot be told yet."""
        rival, pause = self._reading(first), self._pause(first)
        is_fragment = own.reach not in own.ends
        if is_fragment and (pause > HESITATION or (first in own.ends and rival.ends)):
            return True
        end = next((end for end in rival.ends if end > own.reach), None)
        if end is None and not rival.is_open:
            return False
        inner = map(self._pause, range(first + 1, end or rival.reach + 1))
        if not is_fragment and max(inner) + HESITATION > pause:
            return False
        return True if end else None

    def _first_cut(self, own: _Reading) -> int | None:
        """Where the first sentence or fragment ends. None if that cannot be told yet."""
        if own.is_open:
            return None
        earliest = own.ends[-1] if own.ends and own.reach not in own.ends else 1
        for place in range(earliest, own.reach):
            if (is_cut := self._takes_over(place, own)) is not False:
                return place if is_cut else None
        return max(own.reach, 1)

    def _sentence(self, words: list[Word]) -> Sentence:
        said = [word.word for word in words]
        tags = list(tags_of(said, self._grammar))
        confidence = min(self._vouched.get(word, word.confidence) for word in words)
        return Sentence(" ".join(said), words, tags, words[0].start, words[-1].end, confidence)

    def _take(self, word: Word) -> None:
        self._recent = [*self._recent, word][-_MOST_RECENT:]
        if word.confidence >= self._reject:
            self.waiting.append(word)
        if found := vouched(self._recent, self._grammar, self._reject):
            earlier = [one for one in self.waiting if one.start < found.words[0].start]
            self.waiting = earlier + found.words
            self._vouched = {one: self._vouched[one] for one in earlier if one in self._vouched}
            self._vouched[found.doubtful] = found.confidence

    def until(self, time: float = math.inf) -> Iterator[Sentence]:
        """Those that are certain, given that no further word starts before that time."""
        self._quiet_until = time
        if self._recent and time - self._recent[-1].end > self._longest_pause:
            self._recent = []
        while self.waiting and (cut := self._first_cut(own := self._reading(0))):
            first, self.waiting = self.waiting[:cut], self.waiting[cut:]
            if cut in own.ends:
                self._recent = [word for word in self._recent if word.start > first[-1].start]
                yield self._sentence(first)

    def add(self, word: Word) -> Iterator[Sentence]:
        """Every word that the search found, however doubtful."""
        yield from self.until(word.start)
        self._take(word)
        yield from self.until(word.end)

"""A grammar is a weighted acceptor over words."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, reduce
from typing import NamedTuple

from nrem.errors import InputError

EMPTY = "<eps>"
MAX_ARCS = 20000  # that a search takes
MAX_WRITTEN_ARCS = 10 * MAX_ARCS  # before simplifying, which may shrink a grammar
TOO_LARGE = f"the grammar is too large when spelt out; the limit is {MAX_ARCS} arcs"


class Arc(NamedTuple):
    source: int
    target: int
    word: str
    cost: float = 0.0


class TagSource(NamedTuple):
    """Where a grammar's tags come from. On its arcs they would keep states from being shared."""

    jsgf: str
    written_as: Mapping[str, str]  # the old names of words that have been renamed since


@dataclass(frozen=True)
class Grammar:
    """State 0 is the start. Every arc has a word; silence is optional at every state."""

    arcs: tuple[Arc, ...]
    finals: dict[int, float]
    # Where each word was first written, as `file:line`, for messages.
    places: Mapping[str, str] = field(default_factory=dict, compare=False)
    # Its words came from a symbol table, so one that a model lacks is no typing mistake.
    is_compiled: bool = field(default=False, compare=False)
    tags: TagSource | None = None

    @property
    def size(self) -> int:
        return 1 + max([0, *self.finals, *(max(arc.source, arc.target) for arc in self.arcs)])

    @property
    def words(self) -> set[str]:
        return {arc.word for arc in self.arcs}

    @cached_property
    def _targets(self) -> dict[tuple[int, str], list[int]]:
        targets: dict[tuple[int, str], list[int]] = {}
        for source, target, word, _ in self.arcs:
            targets.setdefault((source, word), []).append(target)
        return targets

    @cached_property
    def continuing(self) -> set[int]:
        """The states that a word can follow."""
        return {arc.source for arc in self.arcs}

    def after(self, states: Iterable[int], word: str) -> set[int]:
        return {target for state in states for target in self._targets.get((state, word), ())}

    def accepts(self, words: Iterable[str]) -> bool:
        return not reduce(self.after, words, {0}).isdisjoint(self.finals)

    def lines(self) -> Iterator[str]:
        for arc in sorted(self.arcs, key=lambda arc: arc.source):
            yield f"{arc.source} {arc.target} {arc.word} {arc.word} {arc.cost}"
        yield from (f"{state} {cost}" for state, cost in self.finals.items())


def by_source(arcs: Iterable[Arc]) -> defaultdict[int, list[Arc]]:
    leaving = defaultdict(list)
    for arc in arcs:
        leaving[arc.source].append(arc)
    return leaving


def word_loop(words: Iterable[str]) -> Grammar:
    return Grammar(tuple(Arc(0, 0, word) for word in sorted(words)), {0: 0.0})


def sentence(words: Sequence[str]) -> Grammar:
    return Grammar(tuple(Arc(n, n + 1, word) for n, word in enumerate(words)), {len(words): 0.0})


def check_size(count: int, limit: int = MAX_ARCS) -> None:
    if count > limit:
        raise InputError(TOO_LARGE)

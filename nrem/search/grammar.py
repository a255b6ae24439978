"""Grammars: weighted acceptors over words, in OpenFst's text form."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from nrem.errors import InputError, blame
from nrem.io.text import parse_count, parse_number, read_lines, split_words

_EMPTY_LABELS = {"<eps>", "#0", "<s>", "</s>"}


class Arc(NamedTuple):
    source: int
    target: int
    word: str
    cost: float = 0.0


@dataclass(frozen=True)
class Grammar:
    """State 0 is the start. Every arc has a word; silence is optional at every state."""

    arcs: tuple[Arc, ...]
    finals: dict[int, float]

    @property
    def size(self) -> int:
        return 1 + max([*self.finals, *(max(arc.source, arc.target) for arc in self.arcs)])

    @property
    def words(self) -> set[str]:
        return {arc.word for arc in self.arcs}

    def lines(self) -> Iterator[str]:
        for arc in sorted(self.arcs, key=lambda arc: arc.source):
            yield f"{arc.source} {arc.target} {arc.word} {arc.word} {arc.cost}"
        yield from (f"{state} {cost}" for state, cost in self.finals.items())


def word_loop(words: Iterable[str]) -> Grammar:
    return Grammar(tuple(Arc(0, 0, word) for word in sorted(words)), {0: 0.0})


def sentence(words: Sequence[str]) -> Grammar:
    return Grammar(tuple(Arc(n, n + 1, word) for n, word in enumerate(words)), {len(words): 0.0})


def _arc_cost(word: str, rest: Sequence[str]) -> float:
    if rest and rest[0] in (word, *_EMPTY_LABELS):
        rest = rest[1:]
    if len(rest) > 1:
        raise InputError("expected: from to word [word] [cost], with the same word twice")
    return parse_number(rest[0]) if rest else 0.0


def _reachable(start: int, arcs: dict[int, list[Arc]]) -> dict[int, float]:
    """The cheapest cost of each state that the arcs lead to."""
    costs = {start: 0.0}
    for _ in range(len(arcs) + 2):
        better: dict[int, float] = {}
        for state, cost in costs.items():
            for arc in arcs.get(state, ()):
                if cost + arc.cost < better.get(arc.target, costs.get(arc.target, float("inf"))):
                    better[arc.target] = cost + arc.cost
        if not better:
            return costs
        costs |= better
    raise InputError("a loop of <eps> arcs has a negative cost")


def _without_empty_arcs(arcs: list[Arc], finals: dict[int, float]) -> Grammar:
    empty: dict[int, list[Arc]] = defaultdict(list)
    spoken: dict[int, list[Arc]] = defaultdict(list)
    for arc in arcs:
        (empty if arc.word in _EMPTY_LABELS else spoken)[arc.source].append(arc)
    kept: list[Arc] = []
    ends: dict[int, float] = {}
    states = [0]
    for state in states:  # grows as states are reached
        for via, cost in _reachable(state, empty).items():
            kept += [Arc(state, arc.target, arc.word, cost + arc.cost) for arc in spoken[via]]
            states += {arc.target for arc in spoken[via]} - set(states)
            if via in finals:
                ends[state] = min(ends.get(state, float("inf")), cost + finals[via])
    if not ends or not kept:
        raise InputError("no sentence reaches a final state; put each final state alone on a line")
    return Grammar(tuple(kept), ends)


def read_grammar(name: str | Path) -> Grammar:
    """Lines are `from to word [word] [cost]` or `final [cost]`. The first arc leaves the start."""
    arcs, finals = [], {}
    numbers: dict[int, int] = {}

    def state(text: str) -> int:
        return numbers.setdefault(parse_count(text), len(numbers))

    for place, text in sorted(read_lines(name), key=lambda line: len(line.text.split()) <= 2):
        with blame(place):
            fields = split_words(text)
            if len(fields) <= 2:
                finals[state(fields[0])] = parse_number(fields[1]) if fields[1:] else 0.0
            else:
                cost = _arc_cost(fields[2], fields[3:])
                arcs.append(Arc(state(fields[0]), state(fields[1]), fields[2], cost))
    with blame(name):
        return _without_empty_arcs(arcs, finals)

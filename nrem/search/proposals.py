"""Whole words that a source proposes. They become arcs of a lattice, so the grammar still applies."""

from collections.abc import Sequence
from numbers import Integral
from typing import NamedTuple

import numpy as np

from nrem.errors import InputError
from nrem.search.graph import Graph
from nrem.search.lattice import Lattice


class Proposal(NamedTuple):
    """A word from frame `start` up to frame `end`."""

    word: str
    start: int
    end: int
    gain: float  # by how much it costs less than a pause there, or than the same word spelt out


def _whole_word_arcs(graph: Graph, word: int, unit: int) -> list[tuple[float, ...]]:
    """An arc of one unit beside each chain of arcs that spells the word."""
    is_own = graph.word == word
    is_inner = is_own & ~graph.opens
    following = dict(zip(graph.source[is_inner], graph.target[is_inner], strict=True))
    arcs: list[tuple[float, ...]] = []
    for first in np.flatnonzero(is_own & graph.opens):
        end = graph.target[first]
        while end in following:
            end = following[end]
        arcs.append((graph.source[first], end, unit, word, True, graph.cost[first]))
    return arcs


def _cost_without(lattice: Lattice, word: int, steps: slice) -> float:
    """Of the best way through those steps with no other word, and with no penalty."""
    graph = lattice.graph
    origin = graph.source[graph.opens & (graph.word == word)][0]
    cost = np.where(np.isin(graph.word, (-1, word)), 0, np.inf)
    final = np.full_like(graph.final, np.inf)
    final[graph.source[graph.word < 0]] = 0  # wherever a pause may be, no word is under way
    return Lattice(lattice.costs[steps], graph._replace(cost=cost, final=final), origin).best


def with_proposals(
    lattice: Lattice, proposals: Sequence[Proposal], vocabulary: Sequence[str]
) -> Lattice:
    """Each proposed word becomes one more unit, with a cell wherever it was proposed.

    `vocabulary` is in the order of the graph's word numbers.
    """
    graph, hop = lattice.graph, lattice.hop
    count, units, longest = lattice.costs.shape
    cells = []
    for name, start, end, gain in proposals:
        if name not in vocabulary or not all(isinstance(time, Integral) for time in (start, end)):
            raise InputError(
                f"a proposal needs a word of the model and whole frames, not {name} {start} {end}"
            )
        word, steps = vocabulary.index(name), range(count)[max(start, 0) // hop : -(-end // hop)]
        if steps and word in graph.word:
            cost = _cost_without(lattice, word, slice(steps.start, steps.stop)) - gain
            cells.append((word, steps, cost))
    if not cells:
        return lattice

    unit_of = {word: units + n for n, word in enumerate({word for word, _, _ in cells})}
    longer = max(0, *(len(steps) - longest for _, steps, _ in cells))
    costs = np.pad(lattice.costs, ((0, 0), (0, len(unit_of)), (0, longer)), constant_values=np.inf)
    for word, steps, cost in cells:
        cell = steps.start, unit_of[word], len(steps) - 1
        costs[cell] = min(costs[cell], cost)
    arcs = [arc for word, unit in unit_of.items() for arc in _whole_word_arcs(graph, word, unit)]
    columns = [np.append(old, new) for old, new in zip(graph, zip(*arcs, strict=True))]
    return Lattice(costs, Graph._make([*columns, graph.final]), lattice.origin, hop)

"""The N-best list: distinct word sequences, best first, by A* over word prefixes.

A prefix is held as the cost of its best way to each time. With the lattice's exact cost of the rest,
that bounds every sentence that begins with it, so sentences come out in order.
"""

import heapq
from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from nrem.arrays import Floats
from nrem.search import recursions
from nrem.search.graph import Graph


class _Prefix(NamedTuple):
    bound: float
    age: int  # among equal bounds the newest goes first, so that ties end in a sentence quickly
    words: tuple[int, ...]
    node: int
    reach: Floats | None  # for each time; None once the sentence has ended


def _after_pause(costs: Floats, graph: Graph, node: int, reach: Floats) -> Floats:
    # The silence loop of a grammar state is the arc of the same number.
    after = reach.copy()
    recursions.extend(costs, int(graph.unit[node]), after, after)
    return after


def _after_word(costs: Floats, graph: Graph, first: int, reach: Floats) -> tuple[int, Floats]:
    """The node and the costs after the word that opens with the arc `first`, and any pause."""
    arc, reach = first, reach + graph.cost[first]
    while arc == first or (arc < len(graph.unit) and not graph.opens[arc]):
        after = np.full_like(reach, np.inf)
        recursions.extend(costs, int(graph.unit[arc]), reach, after)
        arc, reach = arc + 1, after
    node = int(graph.target[arc - 1])
    return node, _after_pause(costs, graph, node, reach)


def best_sentences(
    costs: Floats, graph: Graph, origin: int, rest: Floats
) -> Iterator[tuple[float, tuple[int, ...]]]:
    """Each sentence's cost and its words' numbers. `rest` is what `recursions.backward` gives."""
    ages, seen = count(0, -1), set()
    at_start = np.append(0, np.full(len(costs), np.inf))
    reach = _after_pause(costs, graph, origin, at_start)
    queue = [_Prefix(float(rest[origin, 0]), next(ages), (), origin, reach)]
    while queue and np.isfinite(queue[0].bound):
        prefix = heapq.heappop(queue)
        state = (
            prefix.words,
            None if prefix.reach is None else (prefix.node, prefix.reach.tobytes()),
        )
        if state in seen:
            continue
        seen.add(state)
        if prefix.reach is None:
            yield prefix.bound, prefix.words
            continue
        if_ended = prefix.reach[-1] + graph.final[prefix.node]
        heapq.heappush(queue, prefix._replace(bound=if_ended, age=next(ages), reach=None))
        for first in np.flatnonzero(graph.opens & (graph.source == prefix.node)).tolist():
            node, reach = _after_word(costs, graph, first, prefix.reach)
            bound = float((reach + rest[node]).min())
            words = (*prefix.words, int(graph.word[first]))
            heapq.heappush(queue, _Prefix(bound, next(ages), words, node, reach))

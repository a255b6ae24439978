"""The recursions of the search over cells (thesis 5.2.3). A cell is a unit over a stretch of time.

costs[start, unit, n] is the cost of the unit for n + 1 steps from `start`, or infinity. An arc takes
one cell of its unit, and costs its `entry` on top. Times are in steps.
"""

from typing import NamedTuple

import numpy as np

from nrem.arrays import Floats, Ints
from nrem.jit import kernel, plain
from nrem.search.graph import Graph


class Arcs(NamedTuple):
    """A graph's, as the kernels take them."""

    source: Ints
    target: Ints
    unit: Ints
    cost: Floats


def arcs_of(graph: Graph) -> Arcs:
    numbers = (plain(one, np.int64) for one in (graph.source, graph.target, graph.unit))
    return Arcs._make([*numbers, plain(graph.cost, np.float64)])


@kernel
def forward(costs: Floats, arcs: Arcs, reach: Floats) -> None:
    """Fill in reach[node, time], the cost of the best way there. Time 0 is given.

    reach[target, end] = min over arcs and starts of reach[source, start] + entry + cell
    """
    steps, _, longest = costs.shape
    source, target, unit, entry = arcs
    for start in range(steps):
        for arc in range(len(unit)):
            so_far = reach[source[arc], start] + entry[arc]
            if so_far == np.inf:
                continue
            node, own = target[arc], unit[arc]
            for n in range(min(longest, steps - start)):
                end = start + n + 1
                reach[node, end] = min(reach[node, end], so_far + costs[start, own, n])


@kernel
def backward(costs: Floats, arcs: Arcs, rest: Floats) -> None:
    """Fill in rest[node, time], the cost of the best way on from there. The last time is given.

    rest[source, start] = min over arcs and ends of entry + cell + rest[target, end]
    """
    steps, _, longest = costs.shape
    source, target, unit, entry = arcs
    for start in range(steps - 1, -1, -1):
        for arc in range(len(unit)):
            node, own = target[arc], unit[arc]
            best = np.inf
            for n in range(min(longest, steps - start)):
                best = min(best, costs[start, own, n] + rest[node, start + n + 1])
            rest[source[arc], start] = min(rest[source[arc], start], best + entry[arc])


@kernel
def trace(costs: Floats, arcs: Arcs, rest: Floats, node: int, path: Ints) -> int:
    """Fill rows of `path` with the best path's arcs, starts and ends. Return how many."""
    steps, _, longest = costs.shape
    source, target, unit, entry = arcs
    start = taken = 0
    while start < steps:
        best, choice, end = np.inf, 0, steps
        for arc in range(len(unit)):
            if source[arc] != node:
                continue
            for n in range(min(longest, steps - start)):
                cost = costs[start, unit[arc], n] + rest[target[arc], start + n + 1] + entry[arc]
                if cost < best:
                    best, choice, end = cost, arc, start + n + 1
        path[taken, 0], path[taken, 1], path[taken, 2] = choice, start, end
        taken += 1
        node, start = target[choice], end
    return taken


@kernel
def through_cells(
    costs: Floats, arcs: Arcs, reach: Floats, rest: Floats, best: float, slack: Floats
) -> None:
    """For each cell, the least over its arcs of reach + entry + cell + rest - best."""
    steps, _, longest = costs.shape
    source, target, unit, entry = arcs
    for start in range(steps):
        for arc in range(len(unit)):
            so_far = reach[source[arc], start] + entry[arc] - best
            if not so_far < np.inf:
                continue
            node, own = target[arc], unit[arc]
            for n in range(min(longest, steps - start)):
                through = np.float32(so_far + costs[start, own, n] + rest[node, start + n + 1])
                slack[start, own, n] = min(slack[start, own, n], through)


@kernel
def through_time(
    costs: Floats, arcs: Arcs, reach: Floats, rest: Floats, time: int, totals: Floats
) -> None:
    """For each arc, the cost of the best path that is on it during one step of time."""
    steps, _, longest = costs.shape
    source, target, unit, entry = arcs
    for arc in range(len(unit)):
        for start in range(max(0, time - longest + 1), time + 1):
            so_far = reach[source[arc], start] + entry[arc]
            for n in range(time - start, min(longest, steps - start)):
                through = so_far + costs[start, unit[arc], n] + rest[target[arc], start + n + 1]
                totals[arc] = min(totals[arc], through)


@kernel
def extend(costs: Floats, unit: int, before: Floats, after: Floats) -> None:
    """Lower the cost of each time `after` the unit. With one array as both, the unit may repeat."""
    steps, _, longest = costs.shape
    for start in range(steps):
        so_far = before[start]
        for n in range(min(longest, steps - start)):
            after[start + n + 1] = min(after[start + n + 1], so_far + costs[start, unit, n])

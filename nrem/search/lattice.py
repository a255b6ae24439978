"""Dynamic programming over cells. A cell is a unit over a stretch of time.

costs[start, unit, n] is the cost of the unit for n + 1 steps from `start`, or infinity.
"""

import heapq
from collections.abc import Iterator
from itertools import count

import numpy as np

from nrem.arrays import Floats
from nrem.jit import kernel
from nrem.search.network import Network, Step


@kernel
def _forward(costs: Floats, network: Network, origin: int) -> Floats:
    steps, _, longest = costs.shape
    reach = np.full((len(network.final), steps + 1), np.inf)
    reach[origin, 0] = 0
    source, target, unit, entry = network.source, network.target, network.unit, network.cost
    for start in range(steps):
        for arc in range(len(unit)):
            so_far, node, u = reach[source[arc], start] + entry[arc], target[arc], unit[arc]
            if so_far < np.inf:
                for n in range(min(longest, steps - start)):
                    reach[node, start + n + 1] = min(
                        reach[node, start + n + 1], so_far + costs[start, u, n]
                    )
    return reach


@kernel
def _backward(costs: Floats, network: Network) -> Floats:
    steps, _, longest = costs.shape
    rest = np.full((len(network.final), steps + 1), np.inf)
    rest[:, steps] = network.final
    source, target, unit, entry = network.source, network.target, network.unit, network.cost
    for start in range(steps - 1, -1, -1):
        for arc in range(len(unit)):
            best, node, u = np.inf, target[arc], unit[arc]
            for n in range(min(longest, steps - start)):
                best = min(best, costs[start, u, n] + rest[node, start + n + 1])
            rest[source[arc], start] = min(rest[source[arc], start], best + entry[arc])
    return rest


@kernel
def _best_step(
    costs: Floats, network: Network, rest: Floats, node: int, start: int
) -> tuple[int, int]:
    """The arc and the end time with which the best path goes on from a node."""
    steps, _, longest = costs.shape
    source, target, unit, entry = network.source, network.target, network.unit, network.cost
    best, choice, length = np.inf, 0, 0
    for arc in range(len(unit)):
        for n in range(min(longest, steps - start) if source[arc] == node else 0):
            cost = costs[start, unit[arc], n] + rest[target[arc], start + n + 1] + entry[arc]
            if cost < best:
                best, choice, length = cost, arc, n + 1
    return choice, start + length


@kernel
def _through_cells(
    costs: Floats, network: Network, reach: Floats, rest: Floats, best: float
) -> Floats:
    steps, _, longest = costs.shape
    slack = np.full(costs.shape, np.inf, np.float32)
    source, target, unit, entry = network.source, network.target, network.unit, network.cost
    for start in range(steps):
        for arc in range(len(unit)):
            so_far, node, u = reach[source[arc], start] + entry[arc] - best, target[arc], unit[arc]
            if so_far < np.inf:
                for n in range(min(longest, steps - start)):
                    through = so_far + costs[start, u, n] + rest[node, start + n + 1]
                    slack[start, u, n] = min(slack[start, u, n], through)
    return slack


@kernel
def _extend(reach: Floats, costs: Floats, unit: int, repeat: bool) -> Floats:
    """The cost of each time after the unit: once, or with `repeat` any number of times."""
    steps, _, longest = costs.shape
    after = reach.copy() if repeat else np.full(steps + 1, np.inf)
    for start in range(steps):
        so_far = after[start] if repeat else reach[start]
        for n in range(min(longest, steps - start)):
            after[start + n + 1] = min(after[start + n + 1], so_far + costs[start, unit, n])
    return after


class Lattice:
    """All paths from the node `origin` through a network. Times are in steps of `hop` frames."""

    def __init__(self, costs: Floats, network: Network, origin: int = 0, hop: int = 1) -> None:
        self.costs, self.network, self.origin, self.hop = costs, network, origin, hop
        self._rest = _backward(costs, network)
        self.best = float(self._rest[origin, 0])

    def best_path(self) -> list[Step]:
        """Empty if no path fits."""
        path, node, start = [], self.origin, 0
        while start < len(self.costs) and np.isfinite(self.best):
            arc, end = _best_step(self.costs, self.network, self._rest, node, start)
            path.append(Step(arc, start, end))
            node, start = int(self.network.target[arc]), end
        return path

    def slack(self) -> Floats:
        """For each cell, how much more than the best path its own best path costs."""
        reach = _forward(self.costs, self.network, self.origin)
        return _through_cells(self.costs, self.network, reach, self._rest, self.best)

    def rivals(self, times: list[int]) -> list[dict[int, float]]:
        """At each time, the slack of every word that can be heard there; -1 is silence."""
        network, (steps, _, longest) = self.network, self.costs.shape
        reach = _forward(self.costs, network, self.origin)[network.source] + network.cost[:, None]
        found = []
        for time in times:
            totals = np.full(len(network.unit), np.inf)
            for start in range(max(0, time - longest + 1), time + 1):
                ends = np.arange(time + 1, min(start + longest, steps) + 1)
                cells = self.costs[start][:, ends - start - 1][network.unit]
                after = (cells + self._rest[:, ends][network.target]).min(axis=1)
                totals = np.minimum(totals, reach[:, start] + after)
            order = [arc for arc in np.argsort(-totals) if np.isfinite(totals[arc])]
            found.append({int(network.word[arc]): float(totals[arc] - self.best) for arc in order})
        return found

    def _after_silence(self, node: int, reach: Floats) -> Floats:
        # The silence loop of a grammar state is the arc of the same number.
        return _extend(reach, self.costs, self.network.unit[node], True)

    def sentences(self) -> Iterator[tuple[float, tuple[int, ...]]]:
        """Distinct word sequences with their costs, best first, by A* over word prefixes."""
        network, order, seen = self.network, count(), set()
        start = self._after_silence(self.origin, np.append(0, np.full(len(self.costs), np.inf)))
        queue: list[tuple[float, int, tuple[int, ...], int, Floats | None]]
        queue = [(self.best, next(order), (), self.origin, start)]
        while queue and np.isfinite(queue[0][0]):
            bound, _, words, node, reach = heapq.heappop(queue)
            if (words, None if reach is None else (node, reach.tobytes())) in seen:
                continue
            seen.add((words, None if reach is None else (node, reach.tobytes())))
            if reach is None:
                yield bound, words
                continue
            # Among equal bounds the newest goes first, so that ties end in a sentence quickly.
            heapq.heappush(
                queue, (reach[-1] + network.final[node], -next(order), words, node, None)
            )
            for first in np.flatnonzero(network.opens & (network.source == node)):
                arc, after = first, reach + network.cost[first]
                while arc == first or (arc < len(network.unit) and not network.opens[arc]):
                    after, arc = _extend(after, self.costs, network.unit[arc], False), arc + 1
                target = int(network.target[arc - 1])
                after = self._after_silence(target, after)
                longer = (*words, int(network.word[first]))
                bound = float((after + self._rest[target]).min())
                heapq.heappush(queue, (bound, -next(order), longer, target, after))

"""Every way through a grammar's cells: the best one, and how far each other is behind it."""

from collections.abc import Iterator

import numpy as np

from nrem.arrays import Floats
from nrem.jit import plain
from nrem.search import recursions
from nrem.search.graph import Graph, Step
from nrem.search.recursions import arcs_of
from nrem.search.sentences import best_sentences


class Lattice:
    """All paths from the node `origin` through a graph. Times are in steps of `hop` frames.

    costs[start, unit, n] is the cost of the unit for n + 1 steps from `start`, or infinity.
    """

    def __init__(
        self,
        costs: Floats,
        graph: Graph,
        origin: int = 0,
        hop: int = 1,
        frame_costs: Floats | None = None,
    ) -> None:
        """`frame_costs` are of (frames, states), if the cells were summed from those alone."""
        self.costs, self.graph, self.frame_costs = plain(costs), graph, frame_costs
        self.origin, self.hop = int(origin), hop
        self._arcs = arcs_of(graph)
        self._rest = np.full((len(graph.final), len(costs) + 1), np.inf)
        self._rest[:, -1] = graph.final
        recursions.backward(self.costs, self._arcs, self._rest)
        self.best = float(self._rest[origin, 0])

    def _reach(self) -> Floats:
        reach = np.full_like(self._rest, np.inf)
        reach[self.origin, 0] = 0
        recursions.forward(self.costs, self._arcs, reach)
        return reach

    def best_path(self) -> list[Step]:
        """Empty if no path fits."""
        if not np.isfinite(self.best):
            return []
        path = np.zeros((len(self.costs), 3), np.int64)
        taken = recursions.trace(self.costs, self._arcs, self._rest, self.origin, path)
        return [Step(*row) for row in path[:taken].tolist()]

    def slack(self) -> Floats:
        """For each cell, how much more than the best path its own best path costs."""
        slack = np.full_like(self.costs, np.inf)
        recursions.through_cells(
            self.costs, self._arcs, self._reach(), self._rest, self.best, slack
        )
        return slack

    def rivals(self, times: list[int]) -> list[dict[int, float]]:
        """At each time, the slack of every word that can be heard there; -1 is silence."""
        words, reach, found = self.graph.word, self._reach(), []
        for time in times:
            if not 0 <= time < len(self.costs):
                raise IndexError(f"the lattice has no step {time}")
            totals = np.full(len(words), np.inf)
            recursions.through_time(self.costs, self._arcs, reach, self._rest, int(time), totals)
            dearest_first = [arc for arc in np.argsort(-totals) if np.isfinite(totals[arc])]
            found.append({int(words[arc]): float(totals[arc] - self.best) for arc in dearest_first})
        return found

    def sentences(self) -> Iterator[tuple[float, tuple[int, ...]]]:
        """Distinct word sequences with their costs, best first."""
        return best_sentences(self.costs, self.graph, self.origin, self._rest)

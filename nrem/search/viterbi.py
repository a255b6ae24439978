"""Viterbi search over HMM states. Each unit is a chain of states, each with a self-loop."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from nrem.arrays import Flags, Floats, Ints
from nrem.jit import kernel, plain
from nrem.search.graph import Graph, Step
from nrem.search.recursions import Arcs, arcs_of


@dataclass(frozen=True)
class Topology:
    """How many states each unit has. States are numbered through the units in order."""

    sizes: dict[str, int]
    tied: dict[str, str] = field(default_factory=dict)  # further units, with another's states

    @cached_property
    def units(self) -> tuple[str, ...]:
        return (*self.sizes, *self.tied)

    @cached_property
    def bounds(self) -> Ints:
        """Unit u of `sizes` has the states from bounds[u] up to bounds[u + 1]."""
        return np.cumsum([0, *self.sizes.values()])

    @cached_property
    def owners(self) -> Ints:
        """For each unit, the number of the one whose states it has."""
        numbers = {unit: n for n, unit in enumerate(self.sizes)}
        return np.array([numbers[self.owner(unit)] for unit in self.units])

    @property
    def size(self) -> int:
        return int(self.bounds[-1])

    def owner(self, unit: str) -> str:
        return self.tied.get(unit, unit)

    def states(self, unit: str) -> Ints:
        number = self.units.index(self.owner(unit))
        return np.arange(self.bounds[number], self.bounds[number + 1])


class _Trellis(NamedTuple):
    """Each arc has its own copy of its unit's states, in the slots from slots[arc] to the next."""

    slots: Ints
    first_states: Ints  # of each arc's unit
    advanced: Flags  # (frames, slots): the best way in came from the state before
    arrived_by: Ints  # (frames, nodes): the best arc that ends there


@kernel
def _forward(costs: Floats, arcs: Arcs, trellis: _Trellis, scores: Floats, nodes: Floats) -> None:
    """Carry the scores of the slots and of the nodes through all frames.

    score[state, t] = min(score[state, t - 1], score[state - 1, t - 1]) + cost[t, state]
    """
    source, target, _, entry = arcs
    slots, first_states, advanced, arrived_by = trellis
    for t in range(len(costs)):
        for arc in range(len(source)):
            for n in range(slots[arc + 1] - slots[arc] - 1, -1, -1):
                slot = slots[arc] + n
                before = scores[slot - 1] if n else nodes[source[arc]] + entry[arc]
                advanced[t, slot] = before < scores[slot]
                scores[slot] = min(before, scores[slot]) + costs[t, first_states[arc] + n]
        for node in range(len(nodes)):
            nodes[node] = np.inf
        for arc in range(len(source)):
            score = scores[slots[arc + 1] - 1]
            if score < nodes[target[arc]]:
                nodes[target[arc]], arrived_by[t, target[arc]] = score, arc


@kernel
def _trace(arcs: Arcs, trellis: _Trellis, node: int, states: Ints, path: Ints) -> int:
    """Fill in `states`, and rows of `path` with arc, start and end from the last. Return how many."""
    slots, first_states, advanced, arrived_by = trellis
    t, taken = len(states), 0
    while t:
        arc, end = arrived_by[t - 1, node], t
        n = slots[arc + 1] - slots[arc] - 1
        while n >= 0:
            t -= 1
            states[t] = first_states[arc] + n
            n -= advanced[t, slots[arc] + n]
        path[taken, 0], path[taken, 1], path[taken, 2] = arc, t, end
        node, taken = arcs.source[arc], taken + 1
    return taken


def viterbi(costs: Floats, graph: Graph, topology: Topology) -> tuple[list[Step], Ints] | None:
    """The cheapest path for costs of (frames, states), and its state at each frame, if any fits."""
    arcs, frames = arcs_of(graph), len(costs)
    owners = topology.owners[arcs.unit]
    slots = np.append(0, np.cumsum(np.diff(topology.bounds)[owners]))
    advanced = np.zeros((frames, slots[-1]), bool)
    arrived_by = np.zeros((frames, len(graph.final)), np.int32)
    trellis = _Trellis(slots, topology.bounds[owners], advanced, arrived_by)
    nodes = np.full(len(graph.final), np.inf)
    nodes[0] = 0
    _forward(plain(costs), arcs, trellis, np.full(slots[-1], np.inf), nodes)
    totals = nodes + graph.final
    if not frames or not np.isfinite(totals.min()):
        return None
    states, path = np.zeros(frames, np.int32), np.zeros((frames, 3), np.int64)
    taken = _trace(arcs, trellis, int(totals.argmin()), states, path)
    return [Step(*row) for row in path[:taken][::-1].tolist()], states


@kernel
def _fill_cells(by_phase: Floats, bounds: Ints, frames: int, scores: Floats, cells: Floats) -> None:
    """by_phase[state, p, s] is the cost of frame s hop + p; `scores` is room for (states, starts).

    All starts advance together, which makes the inner loop a vector operation.
    """
    hop = by_phase.shape[1]
    for unit in range(len(bounds) - 1):
        size = bounds[unit + 1] - bounds[unit]
        for n in range(size + 1):
            for start in range(scores.shape[1]):
                scores[n, start] = np.inf if n else 0
        for age in range(min(cells.shape[2] * hop, frames)):
            starts = (frames - age + hop - 1) // hop
            for n in range(min(size, age + 1), 0, -1):
                here, before = scores[n], scores[n - 1]
                frame_costs = by_phase[bounds[unit] + n - 1, age % hop, age // hop :]
                for start in range(starts):
                    here[start] = min(here[start], before[start]) + frame_costs[start]
            for start in range(0 if age else starts):
                scores[0, start] = np.inf
            for start in range(starts if (age + 1) % hop == 0 else 0):
                cells[start, unit, age // hop] = scores[size, start]


def cell_costs(costs: Floats, topology: Topology, hop: int, longest: int) -> Floats:
    """The Viterbi cost of each unit over each stretch of frames, laid out as a lattice needs.

    costs is (frames, states); the result is (frames // hop, units, longest // hop).
    """
    steps = len(costs) // hop
    cells = np.full((steps, len(topology.sizes), longest // hop), np.inf, np.float32)
    by_phase = costs[: steps * hop].reshape(steps, hop, costs.shape[1]).T
    scores = np.empty((np.diff(topology.bounds).max() + 1, steps), np.float32)
    _fill_cells(plain(by_phase), topology.bounds, steps * hop, scores, cells)
    return cells.take(topology.owners, axis=1) if topology.tied else cells

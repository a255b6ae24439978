"""Viterbi search over HMM states. Each unit is a chain of states, each with a self-loop."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nrem.arrays import Floats, Ints
from nrem.jit import kernel
from nrem.search.network import Network, Step


@dataclass(frozen=True)
class Topology:
    """How many states each unit has. States are numbered through the units in order."""

    sizes: dict[str, int]

    @cached_property
    def units(self) -> tuple[str, ...]:
        return tuple(self.sizes)

    @cached_property
    def bounds(self) -> Ints:
        """Unit u has the states from bounds[u] up to bounds[u + 1]."""
        return np.cumsum([0, *self.sizes.values()])

    @property
    def size(self) -> int:
        return int(self.bounds[-1])

    def states(self, unit: str) -> Ints:
        number = self.units.index(unit)
        return np.arange(self.bounds[number], self.bounds[number + 1])


@kernel
def _forward(costs: Floats, network: Network, bounds: Ints) -> tuple[Floats, Ints, Ints]:
    source, target, unit, entry = network.source, network.target, network.unit, network.cost
    final, sizes = network.final, bounds[unit + 1] - bounds[unit]
    slots = np.cumsum(sizes) - sizes
    scores = np.full(sizes.sum(), np.inf)
    advanced = np.zeros((len(costs), len(scores)), np.bool_)
    arrived_by = np.zeros((len(costs), len(final)), np.int32)
    nodes = np.full(len(final), np.inf)
    nodes[0] = 0
    for t in range(len(costs)):
        for arc in range(len(unit)):
            for n in range(sizes[arc] - 1, -1, -1):
                slot = slots[arc] + n
                before = scores[slot - 1] if n else nodes[source[arc]] + entry[arc]
                advanced[t, slot] = before < scores[slot]
                scores[slot] = min(before, scores[slot]) + costs[t, bounds[unit[arc]] + n]
        nodes[:] = np.inf
        for arc in range(len(unit)):
            score = scores[slots[arc] + sizes[arc] - 1]
            if score < nodes[target[arc]]:
                nodes[target[arc]], arrived_by[t, target[arc]] = score, arc
    return nodes + final, advanced, arrived_by


@kernel
def _trace(
    network: Network, bounds: Ints, node: int, advanced: Ints, arrived_by: Ints, states: Ints
) -> list[tuple[int, int, int]]:
    sizes = bounds[network.unit + 1] - bounds[network.unit]
    slots = np.cumsum(sizes) - sizes
    steps, t = [], len(states)
    while t:
        arc, end = arrived_by[t - 1, node], t
        n = sizes[arc] - 1
        while n >= 0:
            t -= 1
            states[t] = bounds[network.unit[arc]] + n
            n -= advanced[t, slots[arc] + n]
        steps.append((arc, t, end))
        node = network.source[arc]
    return steps


def viterbi(costs: Floats, network: Network, topology: Topology) -> tuple[list[Step], Ints] | None:
    """The cheapest path for costs of (frames, states), and its state at each frame, if any fits."""
    totals, advanced, arrived_by = _forward(
        np.ascontiguousarray(costs, np.float32), network, topology.bounds
    )
    if not len(costs) or not np.isfinite(totals.min()):
        return None
    states = np.zeros(len(costs), np.int32)
    steps = _trace(network, topology.bounds, int(totals.argmin()), advanced, arrived_by, states)
    return [Step(*step) for step in reversed(steps)], states


@kernel
def _fill_cells(by_state: Floats, bounds: Ints, hop: int, cells: Floats) -> None:
    frames = by_state.shape[1]
    for unit in range(len(bounds) - 1):
        size = bounds[unit + 1] - bounds[unit]
        # All starts advance together, which makes the inner loop a vector operation.
        scores = np.full((size + 1, frames), np.inf, np.float32)
        scores[0] = 0
        for age in range(min(cells.shape[2] * hop, frames)):
            for n in range(size, 0, -1):
                here, before, frame_costs = (
                    scores[n],
                    scores[n - 1],
                    by_state[bounds[unit] + n - 1, age:],
                )
                for start in range(frames - age):
                    here[start] = min(here[start], before[start]) + frame_costs[start]
            scores[0] = np.inf
            if (age + 1) % hop == 0:
                for start in range(0, frames - age, hop):
                    cells[start // hop, unit, age // hop] = scores[size, start]


def cell_costs(costs: Floats, topology: Topology, hop: int, longest: int) -> Floats:
    """The Viterbi cost of each unit over each stretch of frames, laid out as a lattice needs."""
    cells = np.full((len(costs) // hop, len(topology.units), longest // hop), np.inf, np.float32)
    _fill_cells(np.ascontiguousarray(costs.T, np.float32), topology.bounds, hop, cells)
    return cells

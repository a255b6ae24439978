"""Costs as one matrix, which is how they pass from stage to stage. docs/stages.md gives the layout.

    of frames:  (frames, states + 1)
    of cells:   (frames // hop, units * lengths + 1), with a unit's lengths side by side

The last column is what it costs to start a word in that row.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nrem.arrays import Floats, Ints
from nrem.errors import InputError
from nrem.search.graph import Graph
from nrem.search.lattice import Lattice
from nrem.search.viterbi import Topology

MAX_VALUES = 250_000_000  # in one table


@dataclass(frozen=True)
class CostLayout:
    topology: Topology
    hop: int
    longest: int  # frames of a cell

    @property
    def cell_shape(self) -> tuple[int, int]:
        """Units and lengths. One more length keeps cells from being as wide as frames."""
        units, lengths = len(self.topology.units), self.longest // self.hop
        return units, lengths + (units * lengths == self.topology.size)

    def width(self, *, of_frames: bool) -> int:
        return 1 + (self.topology.size if of_frames else int(np.prod(self.cell_shape)))

    def is_of_frames(self, table: Floats) -> bool:
        return bool(table.shape[1] == self.width(of_frames=True))

    def only_silence(self, frames: int, *, of_frames: bool) -> Floats:
        rows = max(frames if of_frames else frames // self.hop, 1)
        if rows * self.width(of_frames=of_frames) > MAX_VALUES:
            raise InputError(f"its costs would pass the limit of {MAX_VALUES} values; add segments")
        table = np.full((rows, self.width(of_frames=of_frames)), np.inf, np.float32)
        table[:, [0, -1]] = 0
        return table

    def cells_in(self, table: Floats) -> Floats:
        """(starts, units, lengths)."""
        return table[:, :-1].reshape(len(table), *self.cell_shape)

    def check(self, table: Floats) -> None:
        frames, cells = self.width(of_frames=True), self.width(of_frames=False)
        if table.ndim != 2 or table.shape[1] not in (frames, cells):
            raise InputError(
                f"the costs have the shape {table.shape}, but this model needs {frames} columns for "
                f"frames or {cells} for cells, the last being the cost of a word"
            )
        if not (table > -np.inf).all():
            row = int((table > -np.inf).all(axis=1).argmin())
            raise InputError(f"row {row} of the costs holds NaN or minus infinity")


def on_layout(lattice: Lattice, units: Ints, layout: CostLayout, steps: int) -> Floats:
    """A lattice's cells within its first steps, as (steps, the model's units, lengths).

    `units` is the model's unit for each of the lattice's. Of several, the cheapest counts.
    """
    stride, (count, lengths) = layout.hop // lattice.hop, layout.cell_shape
    found = lattice.costs[::stride, :, stride - 1 :: stride][:steps, :, :lengths]
    cells = np.full((steps, count, lengths), np.inf, np.float32)
    for own, unit in enumerate(units):
        part = cells[: len(found), unit, : found.shape[2]]
        np.minimum(part, found[:, own], out=part)
    shortest_pauses = lattice.costs[: steps * stride, 0, 0].reshape(steps, stride).sum(axis=1)
    cells[:, 0, 0] = np.minimum(cells[:, 0, 0], shortest_pauses)
    ends = np.arange(steps)[:, None, None] + np.arange(1, lengths + 1)
    return np.where(ends <= steps, cells, np.float32(np.inf))


def add_word(cells: Floats, spelling: Sequence[int], steps: range, cost: float) -> None:
    """A word that was proposed whole shares its steps and its cost evenly among its units."""
    edges = np.linspace(steps.start, steps.stop, len(spelling) + 1).round().astype(int)
    lengths = np.diff(edges)
    if steps.stop <= len(cells) and 0 < lengths.min() <= lengths.max() <= cells.shape[2]:
        places = edges[:-1], spelling, lengths - 1
        cells[places] = np.minimum(cells[places], cost / len(spelling))


def with_word_costs(cells: Floats, word_costs: Floats, graph: Graph) -> tuple[Floats, Graph]:
    """An arc's cost cannot change with time, so a word's first unit becomes a dearer unit of its own."""
    first_units, numbers = np.unique(graph.unit[graph.opens], return_inverse=True)
    units = graph.unit.copy()
    units[graph.opens] = cells.shape[1] + numbers
    dearer = cells[:, first_units] + word_costs[:, None, None]
    return np.concatenate([cells, dearer], axis=1), graph._replace(unit=units)

"""The fast search: fit a cell in full only if it could be on the best path.

A cell first gets a rough cost, which is too high by a factor that changes slowly with time. We
learn that factor from the cells fitted so far, and credit the others with a little more than it.
The search ends when, even so, the best path has no unfitted cell.
"""

from collections.abc import Callable

import numpy as np

from nrem.arrays import Flags, Floats
from nrem.search.lattice import Lattice
from nrem.search.network import Network

Fit = Callable[[Flags, bool], Floats]  # which cells, and whether roughly

_OPTIMISM = 0.35
_CELLS_PER_ROUND = 6.0  # for each step of time
_ROUNDS = 40
_SMOOTHING = np.hanning(17)


def cheapest(slack: Floats, count: int) -> Flags:
    """Flag about `count` of the cells with the least slack."""
    finite = slack[np.isfinite(slack)]
    return slack <= (
        np.partition(finite, count)[count] if len(finite) > count else np.finfo(np.float32).max
    )


class Refiner:
    """Remembers its fits, so that searching the same utterance again costs little."""

    def __init__(self, fit: Fit, grid: Flags, hop: int, beam: float | None) -> None:
        """With no beam, every cell is fitted in full."""
        self._fit, self._hop, self._beam = fit, hop, beam
        self.costs: Floats = np.full(grid.shape, np.inf, np.float32)
        self._rough = self.costs.copy()
        self._unseen, self._unfitted = grid.copy(), np.zeros_like(grid)
        steps, _, longest = grid.shape
        self._middles = np.minimum(np.arange(steps)[:, None] + np.arange(longest) // 2, steps - 1)

    def _refine(self, cells: Flags) -> None:
        np.copyto(self.costs, self._fit(cells, False), where=cells)
        self._unfitted &= ~cells

    def _admit(self, wanted: Flags) -> None:
        cells = wanted & self._unseen
        if cells.any():
            self._unseen &= ~cells
            self._unfitted |= cells
            # Silence has few cells, and lies on every path.
            self._refine(cells & (np.arange(cells.shape[1]) == 0)[:, None] if self._beam else cells)
            cells &= self._unfitted
            self._rough[cells] = self._fit(cells, True)[cells] if cells.any() else 0

    def _factors(self) -> Floats:
        """What to multiply each rough cost by, as (start, 1, length)."""
        fitted = np.flatnonzero(np.isfinite(self._rough) & ~self._unfitted)
        starts, _, lengths = np.unravel_index(fitted, self.costs.shape)
        times, reach = self._middles[starts, lengths], len(_SMOOTHING) // 2
        full, rough = (
            np.convolve(np.bincount(times, costs.ravel()[fitted], len(costs)), _SMOOTHING)[
                reach:-reach
            ]
            for costs in (self.costs, self._rough)
        )
        typical, prior = (
            full.sum() / rough.sum() if rough.any() else 1.0,
            1e-3 * rough.mean() + 1e-20,
        )
        factors = np.maximum((full + prior * typical) / (rough + prior), 1e-6).astype(np.float32)
        return factors[self._middles][:, None]

    def search(self, network: Network, origin: int, weight: float, others: Floats) -> Lattice:
        """The lattice of weight * cost + others, whose best path has only fully fitted cells."""
        self._admit(np.isfinite(others))

        def lattice_with(factors: Floats) -> Lattice:
            costs = np.where(self._unfitted, self._rough * factors, self.costs)
            return Lattice(np.float32(weight) * costs + others, network, origin, self._hop)

        beam, rounds = self._beam or 1.0, 0
        while True:
            # Past the last round, unfitted cells lose the benefit of the doubt, which soon ends it.
            factors, doubt = (
                self._factors(),
                _OPTIMISM * beam**0.5 * (1 if rounds < _ROUNDS else _ROUNDS - rounds),
            )
            lattice = lattice_with(factors * np.exp(np.float32(min(-doubt, 20))))
            path = [
                (start, network.unit[arc], end - start - 1)
                for arc, start, end in lattice.best_path()
            ]
            if not any(self._unfitted[cell] for cell in path):
                return lattice_with(factors) if doubt > 0 and self._beam else lattice
            count = int(_CELLS_PER_ROUND * len(others) * beam)
            chosen = cheapest(np.where(self._unfitted, lattice.slack(), np.inf), count)
            chosen[tuple(np.transpose(path))] = True
            self._refine(chosen & self._unfitted)
            rounds += 1

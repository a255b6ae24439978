"""The fast search: fit a cell in full only if it could be on the best path.

Every cell first gets a rough cost, which is too high by a factor that changes slowly with time.
We learn that factor from the cells fitted so far, and credit the others with a little more than
it. The search ends when, even so, no path through an unfitted cell is the best.
"""

from collections.abc import Callable

import numpy as np

from nrem.arrays import Flags, Floats
from nrem.search.lattice import Lattice
from nrem.search.network import Network

Fit = Callable[[Flags, bool], Floats]  # which cells, and whether roughly

_OPTIMISM = 0.08
_CELLS_PER_ROUND = 2.0  # for each step of time
_ROUNDS = 12
_SMOOTHING = np.hanning(17)


def cheapest(slack: Floats, count: int) -> Flags:
    """Flag about `count` of the cells with the least slack."""
    finite = slack[np.isfinite(slack)]
    return slack <= (np.partition(finite, count)[count] if len(finite) > count else np.finfo(np.float32).max)


class Refiner:
    """Remembers its fits, so that a second search of the same utterance costs little."""

    def __init__(self, fit: Fit, grid: Flags, hop: int, beam: float | None) -> None:
        """With no beam, every cell of the grid is fitted in full."""
        self._fit, self._hop, self._beam = fit, hop, beam or 1.0
        self.costs = fit(grid, beam is not None)
        self._rough = self.costs.copy()
        self._unfitted = grid & (beam is not None)
        steps, _, longest = grid.shape
        self._middles = np.minimum(np.arange(steps)[:, None] + np.arange(longest) // 2, steps - 1)

    def _refine(self, cells: Flags) -> None:
        self.costs[cells] = self._fit(cells, False)[cells]
        self._unfitted &= ~cells

    def _estimates(self, optimism: float) -> Floats:
        fitted = np.isfinite(self._rough) & ~self._unfitted
        fitted[:, 0] = False  # silence has little to gain from a full fit
        starts, _, lengths = np.nonzero(fitted)
        times, reach = self._middles[starts, lengths], len(_SMOOTHING) // 2
        full, rough = (
            np.convolve(np.bincount(times, costs[fitted], len(fitted)), _SMOOTHING)[reach:-reach]
            for costs in (self.costs, self._rough)
        )
        typical = full.sum() / rough.sum() if rough.sum() > 0 else 1.0
        prior = 1e-3 * rough.mean() + 1e-20
        factors = ((full + prior * typical) / (rough + prior) * np.exp(-optimism)).astype(np.float32)
        return np.where(self._unfitted, self._rough * factors[self._middles][:, None], self.costs)

    def search(self, network: Network, origin: int, weight: float, others: Floats) -> Lattice:
        """The lattice of weight * cost + others, whose best path has only fully fitted cells."""
        count = int(_CELLS_PER_ROUND * len(others) * self._beam) + 1
        if self._unfitted.any():
            pauses = self._unfitted & (np.arange(others.shape[1]) == 0)[:, None]
            self._refine(pauses)
        optimism, rounds = _OPTIMISM * self._beam**0.5, 0
        while self._unfitted.any():
            # Past the last round, unfitted cells lose the benefit of the doubt, and the search ends soon.
            estimates = self._estimates(optimism if rounds < _ROUNDS else -optimism)
            lattice = Lattice(weight * estimates + others, network, origin, self._hop)
            on_path = [(step.start, network.unit[step.arc], step.end - step.start - 1) for step in lattice.best_path()]
            if not any(self._unfitted[cell] for cell in on_path):
                return Lattice(weight * self._estimates(0) + others, network, origin, self._hop) if on_path and rounds < _ROUNDS else lattice
            chosen = cheapest(np.where(self._unfitted, lattice.slack(), np.inf), count)
            chosen[tuple(np.transpose(on_path))] = True
            self._refine(chosen & self._unfitted)
            rounds += 1
        return Lattice(weight * self.costs + others, network, origin, self._hop)

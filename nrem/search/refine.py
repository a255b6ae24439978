"""The fast search: fit a cell in full only if it could be on the best path.

A cell first gets a rough cost, which is off by a factor that changes slowly with time. We learn that
factor from the cells fitted so far, and give each of the others the benefit of the doubt:

    estimate = rough cost * factor(time) * exp(-doubt).

Each round fits the cells whose paths come closest to the best one. The search ends when, even with
those estimates, the best path has no unfitted cell.

The thesis's costs are uneven: a window that is in step with one of its noise atoms fits far better
than the next, which a rough fit cannot see. They get a further factor for each start, length and window.
"""

from collections.abc import Callable

import numpy as np

from nrem.arrays import Flags, Floats, Ints
from nrem.jit import plain
from nrem.search.graph import Graph
from nrem.search.lattice import Lattice

Fit = Callable[[Flags, bool], Floats]  # which cells, and whether roughly

_OPTIMISM = 0.25  # about twice the spread of log(full / estimate), on the digits' dev set
_CELLS_PER_ROUND = 6.0  # for each step of time
_ROUNDS = 40  # at most, with the benefit of the doubt
# Where costs are uneven: the cells' worth of trust in the rough costs, the further doubt, and the
# rounds that show how speech fares against silence. All were chosen against exhaustive searches of set H.
_PRIOR_CELLS, _UNEVEN_DOUBT, _LEAST_ROUNDS = 1.0, 1.4, 4
_SMOOTHING = np.hanning(17)  # the steps around a time that its factor is learnt from


def cheapest(slack: Floats, count: int) -> Flags:
    """Flag about `count` of the cells with the least slack."""
    finite = slack[np.isfinite(slack)]
    if len(finite) <= count:
        return slack < np.inf
    return slack <= np.partition(finite, count)[count]


class Refiner:
    """Remembers its fits, so that searching the same utterance again costs little.

    `costs` is shaped as the grid, (start, unit, length), and is infinite where no fit was made.
    """

    def __init__(
        self, fit: Fit, grid: Flags, hop: int, beam: float | None, *, is_uneven: bool = False
    ) -> None:
        """With no beam, every cell is fitted in full."""
        self._fit, self._hop, self._beam, self._is_uneven = fit, hop, beam, is_uneven
        self._doubt = _OPTIMISM * (beam or 1) ** 0.5 * (_UNEVEN_DOUBT if is_uneven else 1)
        self.costs: Floats = np.full(grid.shape, np.inf, np.float32)
        self._unseen = grid.copy()
        self._per_round = int(_CELLS_PER_ROUND * len(grid) * (beam or 1))
        # The cells that have a rough cost: their places in the flattened grid, and that cost.
        self._places: Ints = np.zeros(0, int)
        self._rough: Floats = np.zeros(0, np.float32)
        self._is_fitted: Flags = np.zeros(0, bool)

    def _fit_at(self, places: Ints, rough: bool) -> Floats:
        if not len(places):
            return np.zeros(0, np.float32)
        cells = np.zeros(self.costs.shape, bool)
        cells.ravel()[places] = True
        return self._fit(cells, rough).ravel()[places]

    def _refine(self, places: Ints) -> None:
        self.costs.ravel()[places] = self._fit_at(places, rough=False)

    def _admit(self, wanted: Flags) -> None:
        """Give a cost, rough or full, to each wanted cell that has none."""
        new = np.flatnonzero(wanted & self._unseen)
        self._unseen &= ~wanted
        is_silence = np.unravel_index(new, self.costs.shape)[1] == 0
        if not self._beam or np.count_nonzero(~is_silence) <= self._per_round:
            self._refine(new)
            return
        # Silence has few cells, and lies on every path. It also shows how uneven each window is.
        is_now, is_rough = is_silence, ~is_silence | self._is_uneven
        self._refine(new[is_now])
        self._places = np.append(self._places, new[is_rough])
        self._rough = np.append(self._rough, self._fit_at(new[is_rough], rough=True))
        self._is_fitted = np.append(self._is_fitted, is_now[is_rough])

    def _estimates(self, times: Ints) -> Floats:
        """The rough costs, each times the ratio of full to rough costs around its time."""
        fitted, reach = np.flatnonzero(self._is_fitted), len(_SMOOTHING) // 2

        def around_each_time(costs: Floats) -> Floats:
            totals = np.bincount(times[fitted], costs, len(self.costs))
            return np.convolve(totals, _SMOOTHING)[reach:-reach]

        full = around_each_time(self.costs.ravel()[self._places[fitted]])
        rough = around_each_time(self._rough[fitted])
        # Where little was fitted, the factor leans on that of the whole utterance.
        typical = full.sum() / rough.sum() if rough.any() else 1.0
        prior = 1e-3 * rough.mean() + 1e-20
        factors = np.maximum((full + prior * typical) / (rough + prior), 1e-6)
        estimates = self._rough * factors.astype(np.float32)[times]
        if self._is_uneven:
            starts, units, lengths = np.unravel_index(self._places, self.costs.shape)
            windows = starts * self.costs.shape[2] + lengths
            for groups in (starts, lengths + self.costs.shape[2] * (units > 0), windows):
                estimates = self._corrected(estimates, groups)
            # A unit has the same noise atoms as silence, so it may fit a window as well as that does.
            estimates = np.minimum(estimates, self.costs[starts, 0, lengths])
        return estimates

    def _corrected(self, estimates: Floats, groups: Ints) -> Floats:
        """Each group's estimates, times the ratio of full costs to estimates in its fitted cells."""
        fitted, count = self._is_fitted, groups.max() + 1
        full = np.bincount(groups[fitted], self.costs.ravel()[self._places[fitted]], count)
        guessed = np.bincount(groups[fitted], estimates[fitted], count)
        prior = _PRIOR_CELLS * estimates.mean() + 1e-20
        return estimates * ((full + prior) / (guessed + prior)).astype(np.float32)[groups]

    def _on_path(self, lattice: Lattice) -> Flags:
        """Which of the cells with a rough cost are on the best path."""
        is_taken = np.zeros(self.costs.shape, bool)
        for arc, start, end in lattice.best_path():
            is_taken[start, lattice.graph.unit[arc], end - start - 1] = True
        return is_taken.ravel()[self._places]

    def search(self, graph: Graph, origin: int, weight: float, others: Floats) -> Lattice:
        """The lattice of weight * cost + others, whose best path has only fully fitted cells."""
        self._admit(np.isfinite(others))
        totals = plain(np.float32(weight) * self.costs + others)
        if self._is_fitted.all():
            return Lattice(totals, graph, origin, self._hop)

        places = self._places
        starts, units, lengths = np.unravel_index(places, totals.shape)
        middles = np.minimum(starts + lengths // 2, len(totals) - 1)
        own_others = others[starts, units, lengths]

        def lattice_with(estimates: Floats) -> Lattice:
            costs = np.where(self._is_fitted, self.costs.ravel()[places], estimates)
            totals.ravel()[places] = np.float32(weight) * costs + own_others
            return Lattice(totals, graph, origin, self._hop)

        rounds = 0
        while True:
            # Past the last round, unfitted cells lose the benefit of the doubt, which soon ends it.
            patience = 1 if rounds < _ROUNDS else _ROUNDS - rounds
            doubt = self._doubt * patience
            estimates = self._estimates(middles)
            lattice = lattice_with(estimates * np.exp(np.float32(min(-doubt, 20))))
            unfitted_on_path = self._on_path(lattice) & ~self._is_fitted
            is_early = self._is_uneven and rounds < _LEAST_ROUNDS and not self._is_fitted.all()
            if not (unfitted_on_path.any() or is_early):
                return lattice_with(estimates) if doubt > 0 else lattice
            slack = np.where(self._is_fitted, np.inf, lattice.slack().ravel()[places])
            chosen = cheapest(slack, self._per_round) | unfitted_on_path
            self._refine(places[chosen])
            self._is_fitted |= chosen
            rounds += 1

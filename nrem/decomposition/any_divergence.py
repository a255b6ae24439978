"""N-REM's cells under any divergence, in plain NumPy.

For a cost d(y, f) of each value that is least at f = y, its slope is h (f - y) with some h >= 0. So

    x <- x * ((h y) A') / ((h f) A'),    with f = x A,

stands still just where the gradient vanishes. For KL, h = 1 / f, and it is thesis equation 5.4.
"""

from collections.abc import Callable

import numpy as np

from nrem.arrays import Floats
from nrem.decomposition.analysis import Analysis
from nrem.decomposition.exemplar_bank import ExemplarBank
from nrem.decomposition.matching import Matcher
from nrem.errors import InputError
from nrem.features.windows import gather, window_frames
from nrem.model.parts import Model
from nrem.solver.bank import Cells, Fits
from nrem.solver.reference import equal_weights

Divergence = Callable[
    [Floats, Floats], Floats
]  # from observed and fitted values, to each one's cost

_STEP = 1e-5  # of the fit, over which the slope is measured
_NEAREST = 1e-3  # of the observation; nearer than this, h would be 0 / 0


def _curvature(divergence: Divergence, y: Floats, fit: Floats) -> Floats:
    """The h above."""
    fit = np.where(np.abs(fit - y) < _NEAREST * y, y * (1 + _NEAREST), fit)
    rise = divergence(y, fit * (1 + _STEP)) - divergence(y, fit * (1 - _STEP))
    return np.maximum(rise / (2 * _STEP * fit * (fit - y)), 1e-12)


def fit_windows(
    divergence: Divergence, y: Floats, atoms: Floats, tracks: Floats, iterations: int
) -> tuple[Floats, Floats]:
    """The costs, and weights of (windows, atoms + 1). The last is of each window's own noise track."""
    y, atoms = y.astype(float), atoms.astype(float)
    weights, gains = equal_weights(y, atoms) / 2, np.ones((len(y), 1))
    for _ in range(iterations):
        fit = weights @ atoms + gains * tracks + 1e-12
        h = _curvature(divergence, y, fit)
        above, below = h * y, h * fit
        weights *= (above @ atoms.T) / (below @ atoms.T + 1e-300)
        gains[:, 0] *= (above * tracks).sum(axis=1) / ((below * tracks).sum(axis=1) + 1e-300)
    costs = np.asarray(divergence(y, weights @ atoms + gains * tracks + 1e-12))
    if costs.shape != y.shape or not np.isfinite(costs).all():
        raise InputError("the divergence must give a finite cost for each value, and not their sum")
    return costs.sum(axis=1), np.hstack([weights, gains])


class AnyMatcher(Matcher):
    """The windows stay at the input's level, since it is not known how the divergence scales."""

    def __init__(
        self, model: Model, bank: ExemplarBank, analysis: Analysis, divergence: Divergence
    ) -> None:
        if model.settings.matching.warp != "none":
            raise InputError("--warp works with the built-in divergences only")
        super().__init__(model, bank, analysis)
        self._divergence = divergence

    def _cells(self, dictionaries: Floats, starts: Floats) -> Cells:
        cells = super()._cells(dictionaries, starts)
        is_normalised = self._settings.normalize_costs
        return cells if is_normalised else cells._replace(scales=np.ones_like(cells.scales))

    def _fit(self, cells: Cells, with_weights: bool = False) -> Fits:
        bank, scene, bands = (
            self.bank.atoms(cells.dictionaries),
            self._scene,
            self._observed.shape[1],
        )
        most = bank.counts.max() + self._noise.counts.max() + 1
        count = len(cells.starts)
        fits = Fits(np.zeros(count), np.zeros(count), np.zeros((count, most)))
        for number in np.unique(cells.dictionaries).tolist():
            own, length = cells.dictionaries == number, bank.lengths[number]
            frames, scales = window_frames(cells.starts[own], length), cells.scales[own, None]
            atoms = np.vstack([bank.atoms(number, bands), self._noise.atoms(length, bands)])
            y, tracks = (scales * gather(one, frames) for one in (scene.observed, scene.track))
            costs, weights = fit_windows(
                self._divergence, y, atoms, tracks, self._settings.iterations
            )
            spoken = bank.counts[number]
            fits.costs[own] = costs
            fits.levels[own] = weights[:, :spoken] @ bank.gains[number, :spoken]
            fits.weights[own, : weights.shape[1]] = weights
        return fits

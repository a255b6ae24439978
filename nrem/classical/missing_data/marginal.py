"""Cooke's bounded marginalisation (section 3.2): the states are scored on what is known."""

import numpy as np
from scipy.ndimage import minimum_filter1d
from scipy.special import log_ndtr

from nrem.arrays import Flags, Floats
from nrem.classical.log_spectra import LOWEST
from nrem.features.cepstrum import add_deltas
from nrem.gmm.mixtures import Mixtures

_LEVELS = np.linspace(LOWEST, 3.5, 96, dtype=np.float32)  # at which the cells' terms are tabulated
_DELTA_FRAMES = 5
# The odds that a cell which the mask calls reliable is noise. With none, a burst must be a word.
_DOUBT = 0.3


def with_slopes(logs: Floats) -> Floats:
    """The features: (frames, 2 bands), log magnitudes and their first derivatives."""
    return add_deltas(logs)[:, : 2 * logs.shape[1]]


def cell_terms(observed: Floats, means: Floats, variances: Floats) -> tuple[Floats, Floats]:
    """The log of what a cell adds to a Gaussian's likelihood: if unreliable, and if reliable."""
    z = (observed - means) / np.sqrt(variances)
    density = -(z**2 + np.log(2 * np.pi * variances)) / 2
    bounded = log_ndtr(z) - np.log(np.maximum(observed - LOWEST, 1))
    return bounded, np.logaddexp(density, bounded + np.float32(np.log(_DOUBT)))


class Marginaliser:
    """p(y | state) = sum over k of P(k) N(reliable cells) P(x <= y in the others). Equation 10.

    A derivative is reliable if all the cells that it comes from are. If not, it has no bound, and
    is left out.
    """

    def __init__(self, mixtures: Mixtures) -> None:
        """The Gaussians are over `with_slopes`."""
        self._log_weights = np.log(mixtures.weights)
        self._firsts = np.unique(mixtures.states, return_index=True)[1]
        means, slope_means = np.vsplit(mixtures.means.T, 2)
        variances, slope_variances = np.vsplit(mixtures.variances.T, 2)
        # For each band, (reliable or not, levels, Gaussians).
        self._tables = [
            np.stack(cell_terms(_LEVELS[:, None], *band)) for band in zip(means, variances)
        ]
        constants = np.log(2 * np.pi * slope_variances) + slope_means**2 / slope_variances
        self._quadratic = np.vstack(
            [-constants / 2, slope_means / slope_variances, -0.5 / slope_variances]
        )

    def log_likelihoods(self, logs: Floats, reliable: Flags) -> Floats:
        """(frames, states)."""
        slopes = np.hsplit(with_slopes(logs), 2)[1]
        known = minimum_filter1d(reliable, _DELTA_FRAMES, axis=0)
        joint = np.hstack([known, known * slopes, known * slopes**2]) @ self._quadratic
        nearest = np.searchsorted((_LEVELS[1:] + _LEVELS[:-1]) / 2, logs)
        for band, table in enumerate(self._tables):
            joint += table[reliable[:, band].astype(int), nearest[:, band]]
        return np.logaddexp.reduceat(joint + self._log_weights, self._firsts, axis=1)

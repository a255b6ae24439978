"""Ramírez's detector with order statistics filters (section 2.3)."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from nrem.arrays import Flags, Floats
from nrem.classical.noise_level import quietest
from nrem.classical.suppression.wiener import wiener

_SUBBANDS = 4  # K
_REACH = 8  # N
_QUANTILE = 0.9  # p
_NOISE_MEMORY = 0.97  # alpha
_PEAKS, _THRESHOLDS = (15, 60), (5, 25)  # dB, fitted on the open digits' dev set


def subband_energies(power: Floats) -> Floats:
    """E(k, l) in dB, as (frames, subbands), after a Wiener filter. Equation 13."""
    cleaned = power * wiener(power) ** 2
    subbands = np.array_split(cleaned, _SUBBANDS, axis=1)
    energies = np.column_stack([subband.mean(axis=1) for subband in subbands])
    return 10 * np.log10(energies + 1e-12 * energies.max())


def order_statistics(power: Floats) -> Flags:
    """Speech is where a high quantile of E over l - N to l + N is above the noise (equations 9, 10).

    Elsewhere the noise follows the median (equation 11). A click is too short to move either.
    """
    energies = subband_energies(power)
    extended = np.pad(energies, ((_REACH, _REACH), (0, 0)), "symmetric")
    windows = sliding_window_view(extended, 2 * _REACH + 1, axis=0)
    medians, highs = np.quantile(windows, [0.5, _QUANTILE], axis=-1)
    noise = medians[quietest(power)].mean(axis=0)
    threshold = np.interp((highs - noise).mean(axis=1).max(), _PEAKS, _THRESHOLDS)
    flags = np.zeros(len(power), bool)
    for t in range(len(power)):
        flags[t] = (highs[t] - noise).mean() > threshold
        if not flags[t]:
            noise = _NOISE_MEMORY * noise + (1 - _NOISE_MEMORY) * medians[t]
    return flags

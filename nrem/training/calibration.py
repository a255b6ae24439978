"""Refitting the confidence to a user's own recordings."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import minimize

from nrem.arrays import Floats

_TRUST = 2.0  # in the calibration that training gave, in words: a handful cannot overturn it


def fit_calibration(log_odds: Sequence[float], is_right: Sequence[bool]) -> tuple[float, float]:
    """Platt's scaling: the a and b that make 1 / (1 + exp(-a x - b)) the likeliest chance that a
    word with log odds x is right, drawn towards a = 1 and b = 0."""
    odds, signs = np.array(log_odds), np.where(is_right, 1, -1)

    def loss(point: Floats) -> float:
        slope, shift = point
        surprise = np.logaddexp(0, -signs * (slope * odds + shift)).sum()
        return float(surprise + _TRUST * ((slope - 1) ** 2 + shift**2 / 4))

    slope, shift = minimize(loss, [1.0, 0.0], bounds=[(0.05, 20), (-20, 20)]).x
    return round(float(slope), 3), round(float(shift), 3)

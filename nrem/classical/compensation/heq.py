"""Histogram equalisation, which undoes any distortion that keeps each feature's order.

The survey only names it. This is the usual form, with order statistics for the histogram.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from nrem.arrays import Floats

_LEVELS = np.linspace(0, 1, 201)  # the quantiles that stand for a histogram


@dataclass(frozen=True)
class Equaliser:
    basis: Floats  # (bands, features), orthonormal
    quantiles: Floats  # (levels, features) of clean speech

    @staticmethod
    def train(utterances: Iterable[Floats], basis: Floats) -> "Equaliser":
        """The reference is the mean of the utterances' quantiles, and so as wide as one of them."""
        each = [np.quantile(clean @ basis, _LEVELS, axis=0) for clean in utterances]
        return Equaliser(basis, np.mean(each, axis=0))

    def __call__(self, noisy: Floats) -> Floats:
        """x = C_clean^-1(C_noisy(y)) in each feature, with C_noisy = (rank - 1/2) / frames."""
        features = noisy @ self.basis
        equalised = np.empty_like(features)
        for n, values in enumerate(features.T):
            ordered = np.sort(values)
            below, through = (np.searchsorted(ordered, values, side) for side in ("left", "right"))
            shares = (below + through) / (2 * len(values))  # equal values stay equal
            equalised[:, n] = np.interp(shares, _LEVELS, self.quantiles[:, n])
        return noisy + (equalised - features) @ self.basis.T

"""Linear prediction (section 2.2), on which PLP and the MVDR features are built."""

import numpy as np

from nrem.arrays import Floats


def levinson(autocorrelation: Floats) -> tuple[Floats, Floats]:
    """For each row, the prediction filter (1, a1, ...) and its error."""
    filters = np.zeros_like(autocorrelation, float)
    filters[:, 0] = 1
    error = autocorrelation[:, 0] * (1 + 1e-7) + 1e-10
    for n in range(1, filters.shape[1]):
        reflection = -(filters[:, :n] * autocorrelation[:, n:0:-1]).sum(axis=1) / error
        filters[:, 1 : n + 1] += reflection[:, None] * filters[:, n - 1 :: -1]
        error = error * (1 - reflection**2)
    return filters, error


def lpc_cepstra(filters: Floats, error: Floats) -> Floats:
    """The cepstra of error / |A|^2: c[n] = -a[n] - sum over k < n of (k / n) c[k] a[n - k]."""
    cepstra = -filters
    for n in range(2, filters.shape[1]):
        terms = np.arange(1, n) / n * cepstra[:, 1:n] * filters[:, n - 1 : 0 : -1]
        cepstra[:, n] -= terms.sum(axis=1)
    cepstra[:, 0] = np.log(error)
    return cepstra

"""Raj's cluster-based reconstruction (section 3.1), from a hard mask or a soft one."""

import numpy as np
from scipy.special import ndtr, softmax

from nrem.arrays import Flags, Floats
from nrem.classical.log_spectra import LOWEST
from nrem.gmm.mixtures import Mixtures

_BLOCK = 64  # frames at a time, since each cell meets every Gaussian
_TINY = np.float32(1e-30)


def _impute_block(noisy: Floats, mask: Floats, prior: Mixtures) -> Floats:
    observed, reliability = noisy[:, None], mask[:, None]
    z = (observed - prior.means) / np.sqrt(prior.variances)
    if_speech = reliability * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi * prior.variances)
    # Noise may have come from any level below, so the mass there is spread to make a density.
    if_noise = (1 - reliability) * ndtr(z) / np.maximum(observed - LOWEST, 1)
    cells = if_speech + if_noise + _TINY
    shares = softmax(np.log(cells).sum(axis=2) + np.log(prior.weights), axis=1)
    excess = if_noise / cells * np.maximum(observed - prior.means, 0)
    return noisy - (shares[:, None] @ excess)[:, 0]


def impute(noisy: Floats, mask: Flags | Floats, prior: Mixtures) -> Floats:
    """Each Gaussian k puts min(its mean, y) in the unreliable cells, and counts by p(k | y).

    Equations 6 and 7. A cell that is reliable with probability m adds to p(y | k) the factor
    m N(y) + (1 - m) P(x <= y) / (y - lowest), and is kept or replaced in the ratio of those terms.
    """
    mask = mask.astype(np.float32)
    blocks = (slice(start, start + _BLOCK) for start in range(0, len(noisy), _BLOCK))
    return np.concatenate([_impute_block(noisy[rows], mask[rows], prior) for rows in blocks])

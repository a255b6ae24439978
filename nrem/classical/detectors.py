"""The methods of nrem-vad."""

from collections.abc import Callable

import numpy as np

from nrem.arrays import Flags, Floats
from nrem.classical.activity.lrt import likelihood_ratio, multiple_observations
from nrem.classical.activity.ltsd import long_term_divergence
from nrem.classical.activity.osf import order_statistics

_DETECTORS: dict[str, Callable[[Floats], Flags]] = {
    "lrt": likelihood_ratio,
    "mo-lrt": multiple_observations,
    "ltsd": long_term_divergence,
    "osf": order_statistics,
}


def detect(method: str, magnitudes: Floats) -> Floats:
    """1 for each frame of speech, else 0, as Kaldi stores voice activity."""
    flags = np.zeros(len(magnitudes), np.float32)
    heard = magnitudes.any(axis=1)  # digital silence would pass for the noise
    if heard.any():
        flags[heard] = _DETECTORS[method](magnitudes[heard].astype(float) ** 2)
    return flags

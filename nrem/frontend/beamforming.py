"""Delay-and-sum, with each channel's delay estimated by GCC-PHAT."""

import numpy as np

from nrem.arrays import Floats

_LONGEST_DELAY = 0.002  # seconds: microphones up to 70 cm apart
_CANDIDATES = 257


def estimate_delays(spectra: Floats, hertz: Floats) -> Floats:
    """Seconds by which each channel lags the first, from (frames, channels, bins)."""
    cross = spectra * spectra[:, :1].conj()
    # The talker is likelier than the noise to own a cell that stands out from its bin's median.
    strength = np.abs(cross) + 1e-20
    phases = (cross / strength * (strength > 2 * np.median(strength, axis=0))).sum(axis=0)
    delays = np.linspace(-_LONGEST_DELAY, _LONGEST_DELAY, _CANDIDATES)
    scores = (phases @ np.exp(2j * np.pi * np.outer(hertz, delays))).real
    return delays[scores.argmax(axis=1)] * scores.any(axis=1)


def delay_and_sum(spectra: Floats, hertz: Floats) -> Floats:
    """One channel, in time with the first."""
    steering = np.exp(2j * np.pi * np.outer(estimate_delays(spectra, hertz), hertz))
    return (spectra * steering).mean(axis=1, keepdims=True)

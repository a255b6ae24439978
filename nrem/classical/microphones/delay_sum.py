"""Delay-and-sum (the survey's review of feature enhancement, 4.2.1), steered by GCC-PHAT."""

import numpy as np

from nrem.arrays import Floats

_LONGEST_DELAY = 0.002  # seconds: microphones up to 70 cm apart
_DELAYS = np.linspace(-_LONGEST_DELAY, _LONGEST_DELAY, 257)
_SOURCE_SHARE = 0.4  # of the highest peak, for a lower one to count as a source


def _talker_delay(scores: Floats) -> float:
    """Of the sources, the talker is taken to be the nearest to straight ahead."""
    beside = np.pad(scores, 1, constant_values=-np.inf)
    is_peak = (scores >= beside[:-2]) & (scores >= beside[2:])
    sources = _DELAYS[is_peak & (scores >= _SOURCE_SHARE * scores.max())]
    return float(min(sources, key=abs, default=0))


def estimate_delays(spectra: Floats, hertz: Floats) -> Floats:
    """Seconds by which the talker lags in each channel, behind the first."""
    cross = spectra * spectra[:, :1].conj()
    # The talker is likelier than the noise to own a cell that stands out from its bin's median.
    strength = np.abs(cross) + 1e-20
    phases = (cross / strength * (strength > 2 * np.median(strength, axis=0))).sum(axis=0)
    scores = (phases @ np.exp(2j * np.pi * np.outer(hertz, _DELAYS))).real
    return np.array([_talker_delay(channel) for channel in scores])


def steering(delays: Floats, hertz: Floats) -> Floats:
    """(channels, bins) of phases that undo the delays."""
    return np.exp(2j * np.pi * np.outer(delays, hertz)).astype(np.complex64)


def steered(spectra: Floats, hertz: Floats) -> Floats:
    """Every channel, with the talker in time with the first."""
    return spectra * steering(estimate_delays(spectra, hertz), hertz)


def delay_and_sum(spectra: Floats, hertz: Floats) -> Floats:
    """x[n] = mean over channels m of y_m[n + delay_m]. Equation 32."""
    return steered(spectra, hertz).mean(axis=1)

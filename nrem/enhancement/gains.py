"""From estimates of speech and noise, as (frames, bins), to the gain of each cell."""

from collections.abc import Callable

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import expit

from nrem.arrays import Floats
from nrem.decomposition.separation import ratio_gains

# From the magnitudes that were heard, their frequencies, and the parts of an estimate.
GainRule = Callable[..., Floats]

# The least gain. Digital silence in the pauses is like nothing that a recogniser was trained on.
NOISE_FLOOR = np.float32(0.03)

_PITCH_PERIODS = (1 / 400, 1 / 70)  # seconds
UNCONFIRMED = 0.1  # the share of the speech estimate that counts even if the words disown it
# The gain is a logistic function of the cues, fitted by least squares on open digits dev.
_WEIGHTS = np.array([0.35, 1.35, 0.45, -1.1, 6.3], np.float32)


def harmonics(magnitudes: Floats, hertz: Floats) -> Floats:
    """A comb on each frame's pitch, as deep as the frame is periodic."""
    periods = np.arange(*_PITCH_PERIODS, 1 / 16000)
    teeth = np.cos(2 * np.pi * np.outer(periods, hertz))
    combs = (teeth * np.exp(-hertz / 1500)).astype(np.float32)
    detail = magnitudes - uniform_filter1d(magnitudes, int(250 / hertz[1]) | 1, axis=1)
    scores = uniform_filter1d(detail @ combs.T, 5, axis=0)
    depth = scores.max(axis=1) / (uniform_filter1d(magnitudes.sum(axis=1), 5) + 1e-10)
    return combs[scores.argmax(axis=1)] * np.clip(depth, 0, 1)[:, None]


def by_ratio(heard: Floats, hertz: Floats, speech: Floats, noise: Floats) -> Floats:
    return ratio_gains(speech, noise)


def mean_during(heard: Floats, estimate: Floats, weights: Floats) -> Floats:
    """Each bin's RMS over some frames. A few frames of an estimate stand in, if there are none."""
    return np.sqrt((weights @ heard**2 + 3 * (estimate**2).mean(axis=0)) / (weights.sum() + 3))


def by_words(
    heard: Floats, hertz: Floats, speech: Floats, noise: Floats, confirmed: Floats, pauses: Floats
) -> Floats:
    """`confirmed` is the speech that belongs to the recognised words."""
    tiny = np.float32(1e-3 * heard.mean() + 1e-10)
    heard, speech, noise = heard + tiny, speech + 10 * tiny, noise + tiny
    confirmed = confirmed + UNCONFIRMED * speech
    measured = mean_during(heard, noise, pauses[:, 0])
    lasting = uniform_filter1d(heard, 7, axis=0) / uniform_filter1d(noise, 7, axis=0)
    ratios = confirmed / noise, lasting, uniform_filter1d(measured, 3) / noise
    comb = harmonics(heard * ratio_gains(confirmed, noise), hertz)
    cues = np.array([np.ones_like(heard), *np.log(np.maximum(ratios, 1e-6)), comb], np.float32)
    return expit(np.tensordot(_WEIGHTS, cues, 1))

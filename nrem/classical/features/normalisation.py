"""Noise masking and noise normalisation (Demuynck et al.): bring every utterance to one SNR.

The paper's block diagram was not available. This follows its prose; docs/classical.md lists the
choices that the prose leaves open.
"""

import numpy as np
from scipy.ndimage import gaussian_filter, maximum_filter1d, percentile_filter, uniform_filter1d
from scipy.special import expit

from nrem.arrays import Floats
from nrem.classical.noise_level import steady_noise

_SPEECH_RATIO, _MASK_UNDER_SPEECH = 2.0, 0.2
_LEAST_EXPONENT = 0.75  # where there is no speech; with speech it is 1
_LEAK = 0.85  # of a frame's evidence of speech, into the next


def varying_gain(shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
    """For training at varying SNRs: a mean from 0 to 0.2, drifting slowly in time and frequency."""
    drift = gaussian_filter(rng.standard_normal(shape), (20, shape[1] / 8))
    return rng.uniform(0, 0.2) * np.exp(0.3 * drift / (drift.std() + 1e-10))


def speech_presence(amplitudes: Floats, is_speech: Floats) -> Floats:
    """From onsets and offsets that many neighbouring bins share."""
    from scipy.signal import lfilter

    slopes = lfilter(
        [0.2, 0.1, 0, -0.1, -0.2], 1, np.pad(amplitudes, ((2, 2), (0, 0)), "edge"), axis=0
    )[4:]
    slopes /= maximum_filter1d(amplitudes, 13, axis=0) + 1e-10
    onsets, offsets = (
        percentile_filter(np.maximum(sign * slopes, 0), 75, (1, 25)) for sign in (1, -1)
    )
    evidence = onsets - offsets + np.where(is_speech, 0.05, -0.05)[:, None]
    return expit(10 * lfilter([1], [1, -_LEAK], evidence, axis=0))


def normalise_noise(amplitudes: Floats, gain: Floats | float, *, suppress: bool) -> Floats:
    """Raise the noise to `gain` times the speech level; with `suppress`, also lower it to there."""
    noise = np.sqrt(uniform_filter1d(steady_noise(amplitudes**2), 3))
    ratio = amplitudes / noise
    excess = np.maximum(amplitudes**2 - noise**2, 0)
    loudness = (excess / noise**2).mean(axis=1)
    is_speech = (loudness > _SPEECH_RATIO) | (loudness >= np.percentile(loudness, 70))
    speech_level = np.sqrt(
        uniform_filter1d(excess[is_speech].mean(axis=0), amplitudes.shape[1] // 8) + 1e-20
    )
    target = gain * speech_level + 1e-10
    masked = np.maximum(
        amplitudes, target * np.where(ratio > _SPEECH_RATIO, _MASK_UNDER_SPEECH, ratio)
    )
    if not suppress:
        return np.asarray(masked)
    # The exponent acts on the distance above a level well under the target, so no unit matters.
    exponent = _LEAST_EXPONENT + (1 - _LEAST_EXPONENT) * speech_presence(amplitudes, is_speech)
    base = 0.01 * speech_level
    return base * (masked / base) ** exponent

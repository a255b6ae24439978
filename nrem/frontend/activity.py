"""Voice activity detectors. Each maps powers of (frames, bins), 10 ms apart, to a flag a frame."""

import numpy as np
from scipy.ndimage import maximum_filter1d

from nrem.arrays import Flags, Floats
from nrem.frontend.noise_level import quiet_frames, steady_noise
from nrem.frontend.suppression import prior_snrs

_ONSET, _OFFSET = 0.2, 0.1  # Sohn's transition probabilities
_HANGOVER = 4
_ENVELOPE_ORDER = 6


def _held(flags: Flags) -> Flags:
    return np.convolve(flags, np.ones(_HANGOVER + 1))[: len(flags)] > 0


def likelihood_ratio(power: Floats) -> Flags:
    """Sohn's test, with his Markov hang-over and then a few frames more."""
    posteriors = power / steady_noise(power)
    priors = prior_snrs(posteriors)
    ratios = (posteriors * priors / (1 + priors) - np.log1p(priors)).mean(axis=1)
    odds, smoothed = 1.0, np.empty(len(power))
    for t, ratio in enumerate(np.minimum(ratios, 30)):
        odds = np.exp(ratio) * (_ONSET + (1 - _OFFSET) * odds) / (1 - _ONSET + _OFFSET * odds)
        smoothed[t] = np.log(odds * _OFFSET / _ONSET)
    return _held(smoothed > 0.6)


def long_term_divergence(power: Floats) -> Flags:
    """Ramirez's detector: the envelope over 13 frames against the noise, with a threshold by SNR."""
    noise = np.sqrt(quiet_frames(power)).mean(axis=0) ** 2 + 1e-10 * power.mean() + 1e-20
    envelope = maximum_filter1d(power, 2 * _ENVELOPE_ORDER + 1, axis=0)
    divergence = 10 * np.log10((envelope / noise).mean(axis=1) + 1e-10)
    return divergence > np.interp(divergence.max(), (12, 45), (7.5, 20))


def detect(method: str, magnitudes: Floats) -> Floats:
    """1 for each frame of speech, else 0, as Kaldi stores voice activity."""
    flags, heard = np.zeros(len(magnitudes), np.float32), magnitudes.any(axis=1)
    if heard.any():
        flags[heard] = (likelihood_ratio if method == "lrt" else long_term_divergence)(
            magnitudes[heard].astype(float) ** 2
        )
    return flags

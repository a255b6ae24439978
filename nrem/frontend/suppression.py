"""Classical noise suppression. Each rule maps powers of (frames, bins) to gains on the magnitudes."""

from collections.abc import Callable

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import exp1

from nrem.arrays import Floats
from nrem.frontend.noise_level import speech_absence, steady_noise

_LEAST_GAIN = 0.1
# Subtraction alone leaves bursts that pass for words. Averaging and a higher floor hide them.
_AVERAGED_FRAMES, _SUBTRACTION_FLOOR = 5, 0.3
_LEAST_PRIOR = 10 ** (-18 / 10)
_NOISE_MEMORY, _NOISE_BIAS = 0.85, 1.47


def spectral_subtraction(power: Floats) -> Floats:
    """Power subtraction, which takes more from the noisier frames (Berouti's rule)."""
    noise = steady_noise(power)
    snr = 10 * np.log10(power.sum(axis=1, keepdims=True) / noise.sum() + 1e-10)
    excess = np.clip(4 - 0.15 * snr, 1, 4.75)
    average = np.maximum(uniform_filter1d(power, _AVERAGED_FRAMES, axis=0), 1e-20)
    return np.sqrt(np.maximum(1 - excess * noise / average, _SUBTRACTION_FLOOR**2))


def _prior_snr(last_clean: Floats, posterior: Floats, memory: float) -> Floats:
    """The decision-directed estimate."""
    return np.maximum(
        memory * last_clean + (1 - memory) * np.maximum(posterior - 1, 0), _LEAST_PRIOR
    )


def prior_snrs(posteriors: Floats) -> Floats:
    priors, clean = np.empty_like(posteriors), np.zeros(posteriors.shape[1])
    for t, posterior in enumerate(posteriors):
        priors[t] = prior = _prior_snr(clean, posterior, 0.96)
        clean = (prior / (1 + prior)) ** 2 * posterior
    return priors


def wiener(power: Floats) -> Floats:
    priors = prior_snrs(power / steady_noise(power))
    return np.maximum(priors / (1 + priors), _LEAST_GAIN)


def omlsa(power: Floats) -> Floats:
    """The optimally modified log-spectral amplitude estimator, with IMCRA noise tracking."""
    absence = np.minimum(speech_absence(power), 0.998)
    gains, clean = np.empty_like(power), np.zeros(power.shape[1])
    average = steady_noise(power)
    for t, frame in enumerate(power):
        posterior = frame / (_NOISE_BIAS * average + 1e-20)
        prior = _prior_snr(clean, posterior, 0.95)
        v = np.maximum(posterior * prior / (1 + prior), 1e-10)
        if_speech = np.minimum(prior / (1 + prior) * np.exp(exp1(v) / 2), 1)
        presence = 1 / (1 + absence[t] / (1 - absence[t]) * (1 + prior) * np.exp(-v))
        gains[t] = if_speech**presence * _LEAST_GAIN ** (1 - presence)
        clean = if_speech**2 * posterior
        average += (1 - _NOISE_MEMORY) * (1 - presence) * (frame - average)
    return gains


RULES: dict[str, Callable[[Floats], Floats]] = {
    "specsub": spectral_subtraction,
    "wiener": wiener,
    "omlsa": omlsa,
}

"""Data-driven parallel model combination (section 3.4): mix samples, and fit Gaussians to them.

Unlike plain PMC, it does not take a sum of log-normal powers to be log-normal, and it treats the
derivatives as exactly as the rest.
"""

from dataclasses import replace

import numpy as np

from nrem.arrays import Floats
from nrem.classical.log_spectra import mix_logs
from nrem.gmm.mixtures import Mixtures

_SAMPLES = 100  # for each Gaussian


def _standard_draws(size: int) -> Floats:
    """(samples, size) normal draws, with exactly no mean and unit covariance: few then suffice."""
    draws = np.random.default_rng(0).standard_normal((max(_SAMPLES, size + 1), size))
    orthonormal = np.linalg.qr(draws - draws.mean(axis=0))[0]
    return (orthonormal * np.sqrt(len(draws))).astype(np.float32)


class SampledCombination:
    """The Gaussians are over cepstra and their two derivatives, with no mean removed."""

    def __init__(self, clean: Mixtures, transform: Floats) -> None:
        """`transform` is the DCT, as (bands, cepstra)."""
        self._clean, self._transform = clean, transform
        speech_draws, self._noise_draws = np.hsplit(_standard_draws(2 * clean.means.shape[1]), 2)
        samples = clean.means + np.sqrt(clean.variances) * speech_draws[:, None]
        self._speech = self._in_bands(samples)  # each (samples, Gaussians, bands)

    def _in_bands(self, features: Floats) -> list[Floats]:
        return [part @ self._transform.T for part in np.split(features, 3, axis=-1)]

    def __call__(self, noise: Floats, level: float = 1.0) -> Mixtures:
        """Add frames of noise to speech whose magnitudes are scaled by `level`.

        With r the speech's share of a band's power, differentiating the sum y of x and n gives
        y' = r x' + (1 - r) n' and y'' = r x'' + (1 - r) n'' + 2 r (1 - r) (x' - n')^2.
        """
        samples = noise.mean(axis=0) + np.sqrt(noise.var(axis=0) + 1e-4) * self._noise_draws
        added, added_slope, added_bend = self._in_bands(samples[:, None])
        speech, speech_slope, speech_bend = self._speech
        static, share = mix_logs(speech + np.float32(np.log(level)), added)
        apart = speech_slope - added_slope
        slope = added_slope + share * apart
        bend = added_bend + share * (speech_bend - added_bend + 2 * (1 - share) * apart**2)
        mixed = [part @ self._transform for part in (static, slope, bend)]
        means = np.hstack([part.mean(axis=0) for part in mixed])
        variances = np.hstack([part.var(axis=0) for part in mixed])
        return replace(self._clean, means=means, variances=variances)

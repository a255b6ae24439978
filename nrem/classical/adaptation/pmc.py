"""Gales and Young's parallel model combination (section 3.1), by the log-normal approximation."""

from dataclasses import replace

import numpy as np

from nrem.arrays import Floats
from nrem.gmm.mixtures import Mixtures


def _to_powers(means: Floats, variances: Floats, transform: Floats) -> tuple[Floats, Floats]:
    """The means and covariances of band powers, from those of cepstra. Equations 2 to 5."""
    # Twice the log magnitude is the log power.
    logs = 2 * means.astype(float) @ transform.T
    covariances = 4 * (transform * variances[:, None]) @ transform.T
    powers = np.exp(logs + np.diagonal(covariances, axis1=1, axis2=2) / 2)
    return powers, powers[:, :, None] * powers[:, None] * np.expm1(covariances)


def _to_cepstra(powers: Floats, spreads: Floats, transform: Floats) -> tuple[Floats, Floats]:
    """The way back. Equations 9 to 12."""
    covariances = np.log1p(np.maximum(spreads / (powers[:, :, None] * powers[:, None]), -0.99))
    logs = np.log(powers) - np.diagonal(covariances, axis1=1, axis2=2) / 2
    return logs / 2 @ transform, ((covariances @ transform) * transform).sum(axis=1) / 4


class ModelCombination:
    """The Gaussians are over cepstra and their two derivatives, with no mean removed."""

    def __init__(self, clean: Mixtures, transform: Floats) -> None:
        """`transform` is the DCT, as (bands, cepstra)."""
        self._clean, self._transform = clean, transform
        statics = slice(transform.shape[1])
        self._speech = _to_powers(clean.means[:, statics], clean.variances[:, statics], transform)

    def __call__(self, noise: Floats, level: float = 1.0) -> Mixtures:
        """Add frames of noise to speech whose magnitudes are scaled by `level`. Equations 6 and 7.

        Derivatives are scaled by each band's share of speech.
        """
        clean, transform = self._clean, self._transform
        size = transform.shape[1]
        noise_mean, noise_variance = noise.mean(axis=0)[None], noise.var(axis=0)[None] + 1e-4
        added, added_spread = _to_powers(noise_mean[:, :size], noise_variance[:, :size], transform)
        speech, speech_spread = self._speech[0] * level**2, self._speech[1] * level**4
        static_means, static_variances = _to_cepstra(
            speech + added, speech_spread + added_spread, transform
        )
        least = np.minimum(noise_variance, clean.variances)[:, :size] / 2
        means, variances = [static_means], [np.maximum(static_variances, least)]
        slopes = (transform.T * (speech / (speech + added))[:, None]) @ transform
        for part in (slice(size, 2 * size), slice(2 * size, None)):
            from_speech = (slopes**2 @ clean.variances[:, part, None])[..., 0]
            from_noise = (np.eye(size) - slopes) ** 2 @ noise_variance[0, part]
            means.append((slopes @ clean.means[:, part, None])[..., 0])
            variances.append(from_speech + from_noise)
        return replace(clean, means=np.hstack(means), variances=np.hstack(variances))

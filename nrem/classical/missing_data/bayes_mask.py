"""Seltzer's mask (section 2.2): in each band, a classifier tells reliable cells from the others.

Mel bands hold no pitch, so the features are those for unvoiced speech.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter
from scipy.special import expit

from nrem.arrays import Flags, Floats
from nrem.classical.log_spectra import thinned, to_logs
from nrem.classical.noise_level import steady_noise
from nrem.gmm.mixtures import Mixtures, estimate

_GAUSSIANS = 4  # for reliable cells, and as many for the others
_MOST_FRAMES = 20000  # that they are fitted on
_PATCH = (5, 3)  # frames and bands


def cell_features(magnitudes: Floats) -> Floats:
    """(frames, bands, features), for magnitudes at level 1."""
    logs = to_logs(magnitudes)
    over_frame = logs - to_logs(np.sqrt((magnitudes**2).mean(axis=1, keepdims=True)))
    over_floor = logs - np.percentile(logs, 20, axis=0)
    over_noise = logs - to_logs(np.sqrt(steady_noise(magnitudes**2)))
    patch = uniform_filter(over_noise, _PATCH)
    roughness = np.log(np.abs(uniform_filter(over_noise**2, _PATCH) - patch**2) + 1e-3)
    return np.stack([logs, over_frame, over_floor, over_noise, patch, roughness], axis=-1)


@dataclass(frozen=True)
class _Classifier:
    """Of one band. Its Gaussians are diagonal once the classes' shared covariance is undone."""

    whitening: Floats
    classes: Mixtures  # state 1 is reliable
    prior: float  # log odds

    @staticmethod
    def train(features: Floats, reliable: Flags) -> "_Classifier":
        labels = reliable.astype(int)
        counts = np.bincount(labels, minlength=2) + 1
        centres = np.eye(2)[labels].T @ features / counts[:, None]
        shared = np.cov((features - centres[labels]).T) + 1e-4 * np.eye(features.shape[1])
        whitening = np.linalg.inv(np.linalg.cholesky(shared)).T.astype(np.float32)
        classes = estimate(features @ whitening, labels, np.full(2, _GAUSSIANS))
        return _Classifier(whitening, classes, float(np.log(counts[1] / counts[0])))

    def __call__(self, features: Floats) -> Floats:
        unreliable, reliable = self.classes.log_likelihoods(features @ self.whitening).T
        return expit(reliable - unreliable + self.prior)


class BayesMask:
    """P(reliable | features) = P(reliable) p(features | reliable) / p(features)."""

    def __init__(self, pairs: Iterable[tuple[Floats, Floats]]) -> None:
        """Learn from noisy magnitudes, each with its speech. A reliable cell is at least half speech."""
        examples = [(cell_features(noisy), 2 * clean**2 >= noisy**2) for noisy, clean in pairs]
        features, reliable = (
            thinned(np.concatenate(part), _MOST_FRAMES) for part in zip(*examples)
        )
        self._bands = [
            _Classifier.train(features[:, band], reliable[:, band])
            for band in range(reliable.shape[1])
        ]

    def __call__(self, magnitudes: Floats) -> Floats:
        features = cell_features(magnitudes)
        return np.column_stack([band(features[:, n]) for n, band in enumerate(self._bands)])

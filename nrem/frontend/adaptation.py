"""Moving the GMM towards the noise: parallel model combination and constrained MLLR."""

from dataclasses import replace

import numpy as np

from nrem.arrays import Floats, Ints
from nrem.gmm.mixtures import Mixtures

_SWEEPS = 10


def combine_with_noise(
    clean: Mixtures, noise: Floats, transform: Floats, level: float = 0.0
) -> Mixtures:
    """Log-normal PMC of Gaussians over cepstra and their two derivatives, with no mean removed.

    `noise` is frames of such features, `transform` the DCT as (bands, cepstra), and `level` the log
    gain of the speech. Derivatives are scaled by each band's share of speech.
    """
    size = transform.shape[1]

    def linear(means: Floats, variances: Floats) -> tuple[Floats, Floats]:
        # Twice the log magnitude is the log power, and powers add.
        logs = 2 * means[:, :size].astype(float) @ transform.T
        covariance = 4 * np.einsum(
            "bc,gc,dc->gbd", transform, variances[:, :size], transform, optimize=True
        )
        mean = np.exp(logs + np.diagonal(covariance, axis1=1, axis2=2) / 2)
        return mean, mean[:, :, None] * mean[:, None] * np.expm1(covariance)

    noise_mean, noise_variance = noise.mean(axis=0)[None], noise.var(axis=0)[None] + 1e-4
    (speech, speech_spread), (added, added_spread) = (
        linear(clean.means, clean.variances),
        linear(noise_mean, noise_variance),
    )
    speech, speech_spread = speech * np.exp(2 * level), speech_spread * np.exp(4 * level)
    mean = speech + added
    covariance = np.log1p(
        np.maximum((speech_spread + added_spread) / (mean[:, :, None] * mean[:, None]), -0.99)
    )
    means = [(np.log(mean) - np.diagonal(covariance, axis1=1, axis2=2) / 2) / 2 @ transform]
    variances = [
        np.maximum(
            ((covariance @ transform) * transform).sum(axis=1) / 4,
            np.minimum(noise_variance, clean.variances)[:, :size] / 2,
        )
    ]
    slopes = (transform.T * (speech / mean)[:, None]) @ transform
    for part in (slice(size, 2 * size), slice(2 * size, None)):
        means.append((slopes @ clean.means[:, part, None])[..., 0])
        variances.append(
            (slopes**2 @ clean.variances[:, part, None])[..., 0]
            + (np.eye(size) - slopes) ** 2 @ noise_variance[0, part]
        )
    return replace(clean, means=np.hstack(means), variances=np.hstack(variances))


def constrained_mllr(mixtures: Mixtures, features: Floats, states: Ints) -> Floats:
    """The affine map of the features, as (size + 1, size), that makes them likeliest."""
    size = features.shape[1]
    precisions, targets = np.zeros(features.shape), np.zeros(features.shape)
    for state in np.unique(states):
        mixture, rows = mixtures.of_states([state]), states == state
        shares = mixture.posteriors(features[rows])
        precisions[rows], targets[rows] = (
            shares @ (1 / mixture.variances),
            shares @ (mixture.means / mixture.variances),
        )
    extended = np.column_stack([features, np.ones(len(features))])
    inverses = [
        np.linalg.inv(extended.T * column @ extended + 1e-3 * np.eye(size + 1))
        for column in precisions.T
    ]
    rows, pulls = np.eye(size, size + 1), targets.T @ extended
    for n in list(range(size)) * _SWEEPS:
        cofactor = np.append(np.linalg.inv(rows[:, :size])[:, n], 0)
        a, b = cofactor @ inverses[n] @ cofactor, cofactor @ inverses[n] @ pulls[n]
        rows[n] = inverses[n] @ (
            (np.sqrt(b**2 + 4 * a * len(features)) - b) / (2 * a) * cofactor + pulls[n]
        )
    return rows.T.astype(np.float32)

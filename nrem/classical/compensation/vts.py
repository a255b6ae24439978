"""Moreno's first-order vector Taylor series (the survey's review of feature enhancement, 3.4).

Speech x passes a channel q and meets noise d: y = x + q + log(1 + exp(2 (d - x - q))) / 2. That is
equation 4, in log magnitudes. Around each Gaussian of the speech, it is taken to be linear.
"""

from dataclasses import dataclass, replace

import numpy as np

from nrem.arrays import Floats
from nrem.classical.log_spectra import mix_logs
from nrem.classical.noise_level import quietest
from nrem.gmm.mixtures import Mixtures

_ITERATIONS = 4  # that re-estimate the noise and the channel
_LEAST_VARIANCE = 0.01  # added to the noise's, in each log band
_NOISE_DAMPING = 10.0  # shortens a step where few frames show the noise
# Prior variances of the channel: what all bands share, and each band's own part.
_LEVEL_VARIANCE, _CHANNEL_VARIANCE = 1.0, 0.01


@dataclass(frozen=True)
class Environment:
    """Each is (bands,)."""

    channel: Floats
    noise: Floats
    noise_variance: Floats


def corrupted(prior: Mixtures, environment: Environment) -> tuple[Mixtures, Floats]:
    """The Gaussians of y, and the slopes J = dy/dx at their means, as (Gaussians, bands).

    The variances are J^2 var(x) + (1 - J)^2 var(d).
    """
    means, slopes = mix_logs(prior.means + environment.channel, environment.noise)
    variances = slopes**2 * prior.variances + (1 - slopes) ** 2 * environment.noise_variance
    return replace(prior, means=means, variances=variances), slopes


def _improved(noisy: Floats, prior: Mixtures, old: Environment) -> Environment:
    """One step of EM: weighted least squares for q and d, on which the means depend linearly."""
    mixture, slopes = corrupted(prior, old)
    shares = mixture.posteriors(noisy)
    counts = shares.sum(axis=0)[:, None]
    residuals = (shares.T @ noisy - counts * mixture.means) / mixture.variances
    weights = counts / mixture.variances
    identity = np.eye(noisy.shape[1])
    channel_precision = np.linalg.inv(_LEVEL_VARIANCE + _CHANNEL_VARIANCE * identity)

    by_channel = np.diag((weights * slopes**2).sum(axis=0)) + channel_precision
    by_both = np.diag((weights * slopes * (1 - slopes)).sum(axis=0))
    by_noise = np.diag((weights * (1 - slopes) ** 2).sum(axis=0)) + _NOISE_DAMPING * identity
    channel_pull = (slopes * residuals).sum(axis=0) - channel_precision @ old.channel
    noise_pull = ((1 - slopes) * residuals).sum(axis=0)
    curvature = np.block([[by_channel, by_both], [by_both, by_noise]])
    steps = np.linalg.solve(curvature, np.concatenate([channel_pull, noise_pull]))
    steps = np.clip(steps, -1, 1).astype(noisy.dtype)  # the series holds only nearby
    channel_step, noise_step = np.split(steps, 2)
    return replace(old, channel=old.channel + channel_step, noise=old.noise + noise_step)


def estimate_environment(noisy: Floats, prior: Mixtures) -> Environment:
    """From no channel, and the noise of the quietest frames."""
    quiet = noisy[quietest(np.exp(noisy))]
    environment = Environment(
        channel=np.zeros_like(noisy[0]),
        noise=quiet.mean(axis=0),
        noise_variance=quiet.var(axis=0) + _LEAST_VARIANCE,
    )
    for _ in range(_ITERATIONS):
        environment = _improved(noisy, prior, environment)
    return environment


def vector_taylor_series(noisy: Floats, prior: Mixtures) -> Floats:
    """E[x | y] = sum over k of p(k | y) (mean_x + J var(x) / var(y) (y - mean_y)). Equation 13.

    The channel's mean over the bands is put back, so that the speech keeps its level.
    """
    environment = estimate_environment(noisy, prior)
    mixture, slopes = corrupted(prior, environment)
    shares = mixture.posteriors(noisy)
    gains = slopes * prior.variances / mixture.variances
    clean = shares @ (prior.means - gains * mixture.means) + (shares @ gains) * noisy
    return clean + environment.channel.mean()

"""Faubel and Wölfel's particle filter (the survey's review of feature enhancement, 3.4.1).

VTS has one noise for the utterance. Here each particle is a guess at the noise of the moment.
"""

from dataclasses import replace

import numpy as np

from nrem.arrays import Floats, Ints
from nrem.classical.compensation.vts import Environment, estimate_environment
from nrem.classical.log_spectra import mix_logs
from nrem.gmm.mixtures import Mixtures

_PARTICLES = 40
_SHORTLIST = 16  # Gaussians tried against every particle
# The noise drifts about its mean in a few smooth shapes: a level, a tilt and bends.
_DRIFT = np.array([0.06, 0.03, 0.03, 0.03])  # the deviation of each shape's step in a frame
_MEMORY = 0.98


def _explained(
    frame: Floats, prior: Mixtures, rows: Ints, guesses: Environment
) -> tuple[Floats, Floats]:
    """log p(y, k | d) as (particles, rows), and E[x | y, k, d] as (particles, rows, bands)."""
    speech, speech_variances = prior.means[rows], prior.variances[rows]
    means, slopes = mix_logs(speech + guesses.channel, guesses.noise[:, None])
    variances = slopes**2 * speech_variances + (1 - slopes) ** 2 * guesses.noise_variance
    errors = frame - means
    misfits = (errors**2 / variances + np.log(variances)).sum(axis=-1)
    estimates = speech + slopes * speech_variances / variances * errors
    return np.log(prior.weights[rows]) - misfits / 2, estimates


def _resampled(weights: Floats, rng: np.random.Generator) -> Ints:
    """Systematic resampling: each particle is kept in proportion to its weight."""
    marks = (rng.random() + np.arange(len(weights))) / len(weights)
    return np.searchsorted(np.cumsum(weights)[:-1], marks)


def particle_filter(noisy: Floats, prior: Mixtures) -> Floats:
    """x = sum over particles j and Gaussians k of w_j p(k | y, d_j) E[x | y, k, d_j].

    The weight w_j goes as p(y | d_j). Equations 17 and 18. The expectation is first-order VTS's,
    where equation 20 only shifts y. The channel, and the noise's mean, are VTS's too.
    """
    environment = estimate_environment(noisy, prior)
    shapes = np.cos(np.outer(np.arange(len(_DRIFT)), np.linspace(0, np.pi, noisy.shape[1])))
    everyone = np.arange(len(prior.weights))
    rng = np.random.default_rng(0)
    drifts = np.zeros((_PARTICLES, len(_DRIFT)))
    clean = np.empty_like(noisy)
    for t, frame in enumerate(noisy):
        drifts = _MEMORY * drifts + _DRIFT * rng.standard_normal(drifts.shape)
        noises = environment.noise + (drifts @ shapes).astype(noisy.dtype)
        mean_guess = replace(environment, noise=noises.mean(axis=0, keepdims=True))
        rough_fits = _explained(frame, prior, everyone, mean_guess)[0][0]
        shortlist = np.argsort(-rough_fits)[:_SHORTLIST]
        fits, estimates = _explained(frame, prior, shortlist, replace(environment, noise=noises))
        shares = np.exp(fits - fits.max())
        shares /= shares.sum()
        clean[t] = shares.ravel() @ estimates.reshape(shares.size, -1)
        drifts = drifts[_resampled(shares.sum(axis=1), rng)]
    return clean + environment.channel.mean()

"""Estimates of clean log mel magnitudes from noisy ones: VTS, SPLICE and missing-data imputation."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, log_ndtr, softmax

from nrem.arrays import Flags, Floats
from nrem.frontend.noise_level import quiet_frames
from nrem.gmm.mixtures import Mixtures, estimate

_MOST_FRAMES = 40000
_VTS_ITERATIONS = 4


def fit_prior(frames: Floats, gaussians: int) -> Mixtures:
    """One mixture over all the frames."""
    sample = frames[:: -(-len(frames) // _MOST_FRAMES)]
    return estimate(sample, np.zeros(len(sample), int), np.array([gaussians]), iterations=4)


def add_logs(speech: Floats, noise: Floats) -> Floats:
    """The log magnitude of a sum, in which the powers add."""
    return np.logaddexp(2 * speech, 2 * noise) / 2


def vector_taylor_series(noisy: Floats, prior: Mixtures) -> Floats:
    """First-order VTS. The noise's mean and the speech's level are re-estimated by EM."""
    quiet = quiet_frames(np.exp(noisy))
    noise, spread, level = np.log(quiet).mean(axis=0), np.log(quiet).var(axis=0) + 0.01, 0.0
    for _ in range(_VTS_ITERATIONS):
        speech = prior.means + level
        means, slopes = add_logs(speech, noise), expit(2 * (speech - noise))
        variances = slopes**2 * prior.variances + (1 - slopes) ** 2 * spread
        shares = replace(prior, means=means, variances=variances).posteriors(noisy)
        counts = shares.sum(axis=0)[:, None]
        residuals = (shares.T @ noisy - counts * means) / variances
        noise = noise + ((1 - slopes) * residuals).sum(axis=0) / (
            ((1 - slopes) ** 2 * counts / variances).sum(axis=0) + 10
        )
        level += (slopes * residuals).sum() / ((slopes**2 * counts / variances).sum() + 10)
    return noisy - shares @ (means - speech)


@dataclass(frozen=True)
class Splice:
    """A correction for each region of the noisy space, learnt from pairs of noisy and clean frames."""

    basis: Floats  # regions are found among cepstra, where diagonal Gaussians fit
    regions: Mixtures
    corrections: Floats

    @staticmethod
    def train(noisy: Floats, clean: Floats, basis: Floats, gaussians: int = 256) -> "Splice":
        regions = fit_prior(noisy @ basis, gaussians)
        step = -(-len(noisy) // (2 * _MOST_FRAMES))
        shares = regions.posteriors(noisy[::step] @ basis)
        return Splice(
            basis,
            regions,
            shares.T @ (clean - noisy)[::step] / (shares.sum(axis=0)[:, None] + 1e-3),
        )

    def __call__(self, noisy: Floats) -> Floats:
        return noisy + self.regions.posteriors(noisy @ self.basis) @ self.corrections


def snr_mask(magnitudes: Floats) -> Flags:
    """Cells where a steady noise estimate leaves the speech at least 3 dB above it."""
    return magnitudes**2 > 3 * (quiet_frames(magnitudes) ** 2).mean(axis=0)


def impute(noisy: Floats, reliable: Flags, prior: Mixtures) -> Floats:
    """Bounded cluster-based reconstruction: an unreliable cell is at most what was observed."""
    result = noisy.copy()
    for t in range(0, len(noisy), 256):
        frames, keep = noisy[t : t + 256, None], reliable[t : t + 256, None]
        z = (frames - prior.means) / np.sqrt(prior.variances)
        fits = np.where(keep, -(z**2 + np.log(prior.variances)) / 2, log_ndtr(z)).sum(axis=2)
        shares = softmax(fits + np.log(prior.weights), axis=1)
        result[t : t + 256] = np.einsum(
            "tk,tkb->tb", shares, np.where(keep, frames, np.minimum(prior.means, frames))
        )
    return result

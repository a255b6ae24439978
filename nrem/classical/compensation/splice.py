"""Stereo-based piecewise linear compensation (the survey's review of feature enhancement, 3.5)."""

from dataclasses import dataclass

from nrem.arrays import Floats
from nrem.classical.log_spectra import fit_prior, thinned
from nrem.gmm.mixtures import Mixtures

_MOST_PAIRS = 80000  # of clean and noisy frames; it bounds time and memory


@dataclass(frozen=True)
class Splice:
    """A correction for each region of the noisy space, learnt from pairs of noisy and clean frames."""

    basis: Floats  # regions are found among cepstra, where diagonal Gaussians fit
    regions: Mixtures
    corrections: Floats  # (regions, bands)

    @staticmethod
    def train(noisy: Floats, clean: Floats, basis: Floats, gaussians: int = 256) -> "Splice":
        regions = fit_prior(noisy @ basis, gaussians)
        shares = regions.posteriors(thinned(noisy, _MOST_PAIRS) @ basis)
        sums = shares.T @ thinned(clean - noisy, _MOST_PAIRS)
        return Splice(basis, regions, sums / (shares.sum(axis=0)[:, None] + 1e-3))

    def __call__(self, noisy: Floats) -> Floats:
        """x = y + sum over regions s of p(s | y) r_s. Equation 25."""
        return noisy + self.regions.posteriors(noisy @ self.basis) @ self.corrections

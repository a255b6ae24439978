"""Mixtures of diagonal Gaussians, one for each state, and their estimation."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from nrem.arrays import Floats, Ints

_FRAMES_PER_GAUSSIAN = 30
# Variances lean on the pooled one as if by this many frames, which is what lets three takes do.
_VARIANCE_PRIOR = 10.0
_SPLIT = 0.2


@dataclass(frozen=True)
class Mixtures:
    """A row for each Gaussian, in order of state."""

    states: Ints
    weights: Floats
    means: Floats
    variances: Floats

    @cached_property
    def _quadratic(self) -> tuple[Floats, Floats]:
        linear = np.hstack([self.means / self.variances, -0.5 / self.variances])
        spread = np.log(2 * np.pi * self.variances) + self.means**2 / self.variances
        constant = np.log(self.weights) - spread.sum(axis=1) / 2
        return linear.astype(np.float32), constant[:, None].astype(np.float32)

    def _joint(self, features: Floats) -> Floats:
        linear, constant = self._quadratic
        return linear @ np.hstack([features, features**2]).T + constant

    def log_likelihoods(self, features: Floats) -> Floats:
        """(frames, states)."""
        joint = self._joint(features)
        firsts, counts = np.unique(self.states, return_index=True, return_counts=True)[1:]
        # Reducing along the fast axis is many times quicker.
        joint = np.ascontiguousarray(joint.T)
        peaks = np.maximum.reduceat(joint, firsts, axis=1)
        shares = np.exp(np.maximum(joint - np.repeat(peaks, counts, axis=1), -50))
        return peaks + np.log(np.add.reduceat(shares, firsts, axis=1))

    def posteriors(self, features: Floats) -> Floats:
        """(frames, Gaussians), treating all the Gaussians as one mixture."""
        joint = self._joint(features)
        shares = np.exp(np.maximum(joint - joint.max(axis=0), -50))
        return (shares / shares.sum(axis=0)).T

    def of_states(self, states: Ints | list[int]) -> "Mixtures":
        rows = np.isin(self.states, states)
        return Mixtures(
            self.states[rows], self.weights[rows], self.means[rows], self.variances[rows]
        )

    def as_matrix(self) -> Floats:
        return np.column_stack([self.states, self.weights, self.means, self.variances]).astype(
            np.float32
        )

    @staticmethod
    def from_matrix(matrix: Floats) -> "Mixtures":
        means, variances = np.hsplit(matrix[:, 2:], 2)
        return Mixtures(matrix[:, 0].astype(int), matrix[:, 1], means, variances)


def _split(mixture: Mixtures, wanted: int) -> Mixtures:
    heaviest = np.argsort(-mixture.weights)[: max(wanted - len(mixture.weights), 0)]
    matrix = mixture.as_matrix()
    offset = np.zeros_like(matrix[heaviest])
    offset[:, 2 : 2 + mixture.means.shape[1]] = _SPLIT * np.sqrt(mixture.variances[heaviest])
    matrix[heaviest, 1] /= 2
    twins = matrix[heaviest] + offset
    matrix[heaviest] -= offset
    return Mixtures.from_matrix(np.vstack([matrix, twins]))


def _maximise(mixture: Mixtures, frames: Floats, pooled: Floats) -> Mixtures:
    shares = mixture.posteriors(frames)
    counts = shares.sum(axis=0)
    shares = shares[:, counts >= min(3, counts.max())]
    counts = shares.sum(axis=0)[:, None]
    means = shares.T @ frames / counts
    scatter = np.maximum(shares.T @ frames**2 - counts * means**2, 0)
    variances = (scatter + _VARIANCE_PRIOR * pooled) / (counts + _VARIANCE_PRIOR)
    return Mixtures(mixture.states[: len(counts)], counts[:, 0] / counts.sum(), means, variances)


def _by_state(features: Floats, states: Ints, count: int) -> Iterator[Floats]:
    order = np.argsort(states, kind="stable")
    yield from np.split(features[order], np.searchsorted(states[order], np.arange(1, count)))


def estimate(
    features: Floats, states: Ints, sizes: Ints, start: Mixtures | None = None, iterations: int = 3
) -> Mixtures:
    """Fit each state to its frames by EM, splitting until it has sizes[state] Gaussians."""
    groups = list(_by_state(features, states, len(sizes)))
    pooled = sum(len(frames) * frames.var(axis=0) for frames in groups if len(frames)) / len(
        features
    )
    pooled = np.maximum(pooled, features.var(axis=0) / 20 + 1e-6)
    rows = []
    for state, frames in enumerate(groups):
        mixture = Mixtures(np.array([state]), np.ones(1), features[:1] * 0, 10 * pooled[None])
        mixture = start.of_states([state]) if start else mixture
        wanted = min(sizes[state], len(frames) // _FRAMES_PER_GAUSSIAN)
        if len(frames):
            mixture = _maximise(mixture, frames, pooled)
        for _ in range(int(np.ceil(np.log2(max(wanted / len(mixture.weights), 1))))):
            mixture = _split(mixture, wanted)
            for _ in range(iterations):
                mixture = _maximise(mixture, frames, pooled)
        rows.append(mixture.as_matrix())
    return Mixtures.from_matrix(np.vstack(rows))


def adapt_means(
    mixtures: Mixtures, features: Floats, states: Ints, prior: float = 10.0
) -> Mixtures:
    """Maximum a posteriori adaptation: each old mean counts as `prior` frames."""
    means = []
    for state, frames in enumerate(_by_state(features, states, mixtures.states[-1] + 1)):
        mixture = mixtures.of_states([state])
        shares = mixture.posteriors(frames)
        means.append(
            (prior * mixture.means + shares.T @ frames) / (prior + shares.sum(axis=0))[:, None]
        )
    return replace(mixtures, means=np.vstack(means))

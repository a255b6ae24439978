"""Mixtures of diagonal Gaussians, one for each state, and their estimation."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from nrem.arrays import Floats, Ints

_FRAMES_PER_GAUSSIAN = 30  # at least
# Variances lean on the pooled one as if by this many frames, which is what lets three takes do.
_VARIANCE_PRIOR = 10.0
_SPLIT = 0.2  # standard deviations by which the halves of a split Gaussian each move
_MOST_FRAMES = 700_000  # of one state, which bounds the memory that silence takes
_LEAST_COUNT = 3  # frames; a Gaussian that explains fewer is dropped
_LEAST_LOG_SHARE = -50  # keeps exp from underflowing


@dataclass(frozen=True)
class Mixtures:
    """A row for each Gaussian, in order of state."""

    states: Ints
    weights: Floats
    means: Floats
    variances: Floats

    @cached_property
    def _quadratic(self) -> tuple[Floats, Floats]:
        """A and b in log(w N(x; m, v)) = A [x, x^2] + b, so that all frames take one product."""
        linear = np.hstack([self.means / self.variances, -0.5 / self.variances])
        spread = np.log(2 * np.pi * self.variances) + self.means**2 / self.variances
        constant = np.log(self.weights) - spread.sum(axis=1) / 2
        return linear.astype(np.float32), constant[:, None].astype(np.float32)

    def _joint(self, features: Floats) -> Floats:
        """log(w N(x; m, v)), as (Gaussians, frames)."""
        linear, constant = self._quadratic
        return linear @ np.hstack([features, features**2]).T + constant

    def log_likelihoods(self, features: Floats) -> Floats:
        """log p(x | state) = log sum of w N(x; m, v) over its Gaussians, as (frames, states)."""
        # Reducing along the fast axis is many times quicker.
        joint = np.ascontiguousarray(self._joint(features).T)
        _, firsts, counts = np.unique(self.states, return_index=True, return_counts=True)
        peaks = np.maximum.reduceat(joint, firsts, axis=1)
        below_peaks = joint - np.repeat(peaks, counts, axis=1)
        shares = np.exp(np.maximum(below_peaks, _LEAST_LOG_SHARE))
        return peaks + np.log(np.add.reduceat(shares, firsts, axis=1))

    def posteriors(self, features: Floats) -> Floats:
        """(frames, Gaussians), treating all the Gaussians as one mixture."""
        joint = self._joint(features)
        shares = np.exp(np.maximum(joint - joint.max(axis=0), _LEAST_LOG_SHARE))
        return (shares / shares.sum(axis=0)).T

    def of_states(self, states: Ints | list[int]) -> "Mixtures":
        rows = np.isin(self.states, states)
        return Mixtures(
            self.states[rows], self.weights[rows], self.means[rows], self.variances[rows]
        )

    def as_matrix(self) -> Floats:
        """A row for each Gaussian: its state, its weight, its means and its variances."""
        columns = [self.states, self.weights, self.means, self.variances]
        return np.column_stack(columns).astype(np.float32)

    @staticmethod
    def from_matrix(matrix: Floats) -> "Mixtures":
        means, variances = np.hsplit(matrix[:, 2:], 2)
        return Mixtures(matrix[:, 0].astype(int), matrix[:, 1], means, variances)


def _split(mixture: Mixtures, wanted: int) -> Mixtures:
    """Split the heaviest Gaussians in two, each at most once, to come nearer `wanted` of them."""
    missing = max(wanted - len(mixture.weights), 0)
    heaviest = np.argsort(-mixture.weights)[:missing]
    matrix = mixture.as_matrix()
    weight_column = 1
    mean_columns = slice(2, 2 + mixture.means.shape[1])
    offset = np.zeros_like(matrix[heaviest])
    offset[:, mean_columns] = _SPLIT * np.sqrt(mixture.variances[heaviest])
    matrix[heaviest, weight_column] /= 2
    twins = matrix[heaviest] + offset
    matrix[heaviest] -= offset
    return Mixtures.from_matrix(np.vstack([matrix, twins]))


def _maximise(mixture: Mixtures, frames: Floats, pooled: Floats) -> Mixtures:
    """One step of EM for one state. With g a Gaussian's share of each frame x, and n = sum g:

    m = sum g x / n, and v = (sum g (x - m)^2 + prior * pooled) / (n + prior).
    """
    shares = mixture.posteriors(frames)
    counts = shares.sum(axis=0)
    is_used = counts >= min(_LEAST_COUNT, counts.max())
    shares = shares[:, is_used]
    counts = shares.sum(axis=0)[:, None]
    weights = counts[:, 0] / counts.sum()
    means = shares.T @ frames / counts
    scatter = np.maximum(shares.T @ frames**2 - counts * means**2, 0)
    variances = (scatter + _VARIANCE_PRIOR * pooled) / (counts + _VARIANCE_PRIOR)
    return Mixtures(mixture.states[: len(counts)], weights, means, variances)


def _by_state(features: Floats, states: Ints, count: int) -> list[Floats]:
    """The frames of each of `count` states. Of very many, an even share is enough."""
    order = np.argsort(states, kind="stable")
    bounds = np.searchsorted(states[order], np.arange(1, count))
    return [features[rows[:: len(rows) // _MOST_FRAMES + 1]] for rows in np.split(order, bounds)]


def _pooled_variance(features: Floats, groups: list[Floats]) -> Floats:
    """The mean variance within a state, but at least a twentieth of that over all frames."""
    scatter = sum(len(frames) * frames.var(axis=0) for frames in groups if len(frames))
    floor = features[:: len(features) // _MOST_FRAMES + 1].var(axis=0) / 20 + 1e-6
    return np.maximum(scatter / sum(map(len, groups)), floor)


def estimate(
    features: Floats, states: Ints, sizes: Ints, start: Mixtures | None = None, iterations: int = 3
) -> Mixtures:
    """Fit each state to its frames by EM, splitting until it has sizes[state] Gaussians.

    features is (frames, dimensions), and states is (frames,). A state with few frames gets fewer
    Gaussians. One with none keeps those of `start`, or else gets a broad one at the origin.
    """
    groups = _by_state(features, states, len(sizes))
    pooled = _pooled_variance(features, groups)
    rows = []
    for state, frames in enumerate(groups):
        if start:
            mixture = start.of_states([state])
        else:
            mixture = Mixtures(np.array([state]), np.ones(1), features[:1] * 0, 10 * pooled[None])
        if len(frames):
            mixture = _maximise(mixture, frames, pooled)
        wanted = min(sizes[state], len(frames) // _FRAMES_PER_GAUSSIAN)
        growth = max(wanted / len(mixture.weights), 1)
        doublings = int(np.ceil(np.log2(growth)))
        for _ in range(doublings):
            mixture = _split(mixture, wanted)
            for _ in range(iterations):
                mixture = _maximise(mixture, frames, pooled)
        rows.append(mixture.as_matrix())
    return Mixtures.from_matrix(np.vstack(rows))


def adapt_means(
    mixtures: Mixtures, features: Floats, states: Ints, prior: float = 10.0
) -> Mixtures:
    """Maximum a posteriori adaptation: each old mean counts as `prior` frames.

    m' = (prior m + sum g x) / (prior + sum g), with g the Gaussian's share of each frame x. That is
    equation 1 of the survey's review of adaptation.
    """
    means = []
    for state, frames in enumerate(_by_state(features, states, mixtures.states[-1] + 1)):
        mixture = mixtures.of_states([state])
        shares = mixture.posteriors(frames)
        totals = prior * mixture.means + shares.T @ frames
        counts = prior + shares.sum(axis=0)
        means.append(totals / counts[:, None])
    return replace(mixtures, means=np.vstack(means))

"""Gradient descent: Muon for the hidden layers' matrices, and Adam for the rest."""

import numpy as np

from nrem.arrays import Floats

_MOMENTUM, _SQUARES_MOMENTUM = 0.9, 0.99  # Adam's two betas
_DECAY = 0.1  # of the weights, times the learning rate
_QUINTIC = (3.4445, -4.7750, 2.0315)  # Jordan's, which raises small singular values fastest
_ROUNDS = 4
_ADAM_RMS = 0.2  # the size of Adam's usual step, which Muon's is scaled to


def orthogonalised(matrix: Floats) -> Floats:
    """About U V' for the matrix U S V', by Newton-Schulz steps X <- a X + X (b X'X + c (X'X)^2)."""
    if len(matrix) < matrix.shape[1]:
        return orthogonalised(matrix.T).T
    a, b, c = _QUINTIC
    matrix = matrix / (np.linalg.norm(matrix) + np.float32(1e-20))
    for _ in range(_ROUNDS):
        gram = matrix.T @ matrix
        matrix = a * matrix + matrix @ (b * gram + c * (gram @ gram))
    return matrix


class Optimiser:
    """Of one layer, whose weights it changes in place.

    Muon (Jordan and others, 2024) steps equally far in every direction of the momentum.
    """

    def __init__(self, weights: Floats, is_hidden: bool) -> None:
        self._weights, self._steps = weights, 0
        self._momentum = np.zeros_like(weights)
        self._adam_rows = slice(-1 if is_hidden else 0, None)
        self._squares = np.zeros_like(weights[self._adam_rows])
        self._is_hidden = is_hidden

    def step(self, gradient: Floats, rate: float) -> None:
        self._steps += 1
        rows = self._adam_rows
        self._momentum += (1 - _MOMENTUM) * (gradient - self._momentum)
        self._squares += (1 - _SQUARES_MOMENTUM) * (gradient[rows] ** 2 - self._squares)
        typical = np.sqrt(self._squares / (1 - _SQUARES_MOMENTUM**self._steps))
        self._weights[:-1] *= 1 - rate * _DECAY
        self._weights[rows] -= rate * self._momentum[rows] / (typical + 1e-10)
        if self._is_hidden:
            ahead = _MOMENTUM * self._momentum[:-1] + (1 - _MOMENTUM) * gradient[:-1]
            self._weights[:-1] -= rate * _ADAM_RMS * max(ahead.shape) ** 0.5 * orthogonalised(ahead)

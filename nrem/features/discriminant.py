"""Mutual information discriminant analysis (MIDA) with decorrelation: Demuynck, section 2.

The nearest-neighbour baseline measures its distances after this transform (thesis 2.3.1).
"""

import math

import numpy as np

from nrem.arrays import Floats, Ints

_FRAMES = 12000  # sampled for the search; the class statistics use them all
_STEPS = 15  # of L-BFGS
_SHRINKAGE = 20.0  # frames' worth of the pooled covariance in each class's own


def class_statistics(features: Floats, classes: Ints) -> tuple[Floats, Floats, Floats]:
    """Priors, means and covariances, for classes numbered from 0 with none empty.

    features is (frames, d). They are (classes,), (classes, d) and (classes, d, d).
    """
    counts = np.bincount(classes).astype(float)
    priors = counts / counts.sum()
    groups = [features[classes == n].astype(float) for n in range(len(counts))]
    means = np.array([group.mean(axis=0) for group in groups])
    scatters = np.array(
        [(group - mean).T @ (group - mean) for group, mean in zip(groups, means, strict=True)]
    )
    pooled = scatters.sum(axis=0) / counts.sum() + 1e-6 * np.eye(features.shape[1])
    covariances = (scatters + _SHRINKAGE * pooled) / (counts + _SHRINKAGE)[:, None, None]
    return priors, means, covariances


def _linear_discriminants(priors: Floats, means: Floats, covariances: Floats) -> Floats:
    """LDA, as (d, d): it whitens the mean class, and its first columns part the classes best."""
    within = np.tensordot(priors, covariances, 1)
    whiten = np.linalg.inv(np.linalg.cholesky(within)).T
    centred = (means - priors @ means) @ whiten
    between = centred.T * priors @ centred
    _, rising_axes = np.linalg.eigh(between)
    return whiten @ rising_axes[:, ::-1]


def _confusion(
    transform: Floats,
    frames: Floats,
    classes: Ints,
    priors: Floats,
    means: Floats,
    covariances: Floats,
) -> tuple[float, Floats]:
    """H(class | z) = -mean log P(a frame's class | z), with z = x A, and its gradient in A.

    Lowering it raises the mutual information. A is `transform`, as (d, size). In z, each class is a
    diagonal Gaussian with the mean m A and the variances diag(A' C A).
    """
    z = frames @ transform
    centres = means @ transform
    spread = covariances @ transform
    variances = np.einsum("id,cid->cd", transform, spread)

    joint = z @ (centres / variances).T - z**2 @ (0.5 / variances).T
    joint += np.log(priors) - 0.5 * (centres**2 / variances + np.log(variances)).sum(axis=1)
    joint -= joint.max(axis=1, keepdims=True)
    odds = np.exp(joint)
    totals = odds.sum(axis=1)
    true_classes = np.arange(len(z)), classes
    loss = np.mean(np.log(totals) - joint[true_classes])

    # The loss's slope in `joint` is the posterior less the truth. It reaches A by three ways.
    errors = odds / totals[:, None]
    errors[true_classes] -= 1
    counts = errors.sum(axis=0)[:, None]
    sums = errors.T @ z
    squares = errors.T @ z**2
    scatter = squares - 2 * centres * sums + counts * centres**2
    by_frame = errors @ (centres / variances) - z * (errors @ (1 / variances))
    by_centre = (sums - counts * centres) / variances
    by_variance = scatter / variances**2 - counts / variances
    through_variances = np.einsum("cid,cd->id", spread, by_variance)
    gradient = frames.T @ by_frame + means.T @ by_centre + through_variances
    return float(loss), gradient / len(z)


def decorrelate(priors: Floats, covariances: Floats, sweeps: int = 5) -> Floats:
    """The square transform under which diagonal Gaussians lose the least likelihood.

    Its columns a maximise log |det| - sum over classes and columns of prior * log(a' C a) / 2.
    Each is improved in turn, with the others held.
    """
    size = covariances.shape[1]
    rows = np.eye(size)
    for _ in range(sweeps):
        for n in range(size):
            variances = covariances @ rows[n] @ rows[n]
            weighted = np.tensordot(priors / variances, covariances, 1)
            cofactor = np.linalg.inv(rows)[:, n]
            direction = np.linalg.solve(weighted, cofactor)
            rows[n] = direction / np.sqrt(cofactor @ direction)
    return rows.T


def estimate_mida(features: Floats, labels: Ints, size: int = 39) -> Floats:
    """A (d, size) projection of (frames, d) that keeps the most information about the labels.

    The size is Demuynck's.
    """
    from scipy.optimize import minimize

    _, classes = np.unique(labels, return_inverse=True)
    priors, means, covariances = class_statistics(features, classes)
    # The search runs where classes are white, which makes it well conditioned.
    white = _linear_discriminants(priors, means, covariances)
    means = means @ white
    covariances = white.T @ covariances @ white
    step = math.ceil(len(features) / _FRAMES)
    frames = features[::step] @ white
    start = np.eye(len(white))[:, :size]

    def objective(flat: Floats) -> tuple[float, Floats]:
        transform = flat.reshape(start.shape)
        loss, gradient = _confusion(transform, frames, classes[::step], priors, means, covariances)
        return loss, gradient.ravel()

    options = {"maxiter": _STEPS}
    found = minimize(objective, start.ravel(), jac=True, method="L-BFGS-B", options=options)
    projection = found.x.reshape(start.shape)
    decorrelation = decorrelate(priors, projection.T @ covariances @ projection)
    return np.asarray(white @ projection @ decorrelation, np.float32)

"""Mutual information discriminant analysis (MIDA) with decorrelation, after Demuynck et al."""

import numpy as np

from nrem.arrays import Floats, Ints

_FRAMES = 12000  # sampled for the search; the class statistics use them all
_STEPS = 15
_SHRINKAGE = 20.0  # frames' worth of the pooled covariance in each class's own


def class_statistics(features: Floats, classes: Ints) -> tuple[Floats, Floats, Floats]:
    """Priors, means and covariances, for classes numbered from 0 with none empty."""
    counts = np.bincount(classes).astype(float)
    groups = [features[classes == n].astype(float) for n in range(len(counts))]
    means = np.array([group.mean(axis=0) for group in groups])
    scatters = np.array(
        [(group - mean).T @ (group - mean) for group, mean in zip(groups, means, strict=True)]
    )
    pooled = scatters.sum(axis=0) / counts.sum() + 1e-6 * np.eye(features.shape[1])
    return (
        counts / counts.sum(),
        means,
        (scatters + _SHRINKAGE * pooled) / (counts + _SHRINKAGE)[:, None, None],
    )


def _linear_discriminants(priors: Floats, means: Floats, covariances: Floats, size: int) -> Floats:
    whiten = np.linalg.inv(np.linalg.cholesky(np.tensordot(priors, covariances, 1))).T
    centred = (means - priors @ means) @ whiten
    return whiten @ np.linalg.eigh(centred.T * priors @ centred)[1][:, ::-1][:, :size]


def _confusion(
    transform: Floats,
    frames: Floats,
    classes: Ints,
    priors: Floats,
    means: Floats,
    covariances: Floats,
) -> tuple[float, Floats]:
    """H(class | projected frame) under diagonal Gaussians, and its gradient."""
    z, centres, spread = frames @ transform, means @ transform, covariances @ transform
    variances = np.einsum("id,cid->cd", transform, spread)
    joint = z @ (centres / variances).T - z**2 @ (0.5 / variances).T
    joint += np.log(priors) - 0.5 * (centres**2 / variances + np.log(variances)).sum(axis=1)
    joint -= joint.max(axis=1, keepdims=True)
    errors = np.exp(joint)
    totals = errors.sum(axis=1)
    loss = np.mean(np.log(totals) - joint[np.arange(len(z)), classes])
    errors /= totals[:, None]
    errors[np.arange(len(z)), classes] -= 1
    n, first, second = errors.sum(axis=0)[:, None], errors.T @ z, errors.T @ z**2
    by_frame = errors @ (centres / variances) - z * (errors @ (1 / variances))
    by_variance = (second - 2 * centres * first + n * centres**2) / variances**2 - n / variances
    gradient = (
        frames.T @ by_frame
        + means.T @ ((first - n * centres) / variances)
        + np.einsum("cid,cd->id", spread, by_variance)
    )
    return float(loss), gradient / len(z)


def decorrelate(priors: Floats, covariances: Floats, sweeps: int = 5) -> Floats:
    """The square transform under which diagonal Gaussians lose the least likelihood."""
    size = covariances.shape[1]
    rows = np.eye(size)
    for _ in range(sweeps):
        for n in range(size):
            weighted = np.tensordot(priors / (covariances @ rows[n] @ rows[n]), covariances, 1)
            cofactor = np.linalg.inv(rows)[:, n]
            direction = np.linalg.solve(weighted, cofactor)
            rows[n] = direction / np.sqrt(cofactor @ direction)
    return rows.T


def estimate_mida(features: Floats, labels: Ints, size: int = 39) -> Floats:
    """A (features, size) projection that keeps the most information about the labels."""
    from scipy.optimize import minimize

    classes = np.unique(labels, return_inverse=True)[1]
    priors, means, covariances = class_statistics(features, classes)
    # The search runs where classes are white, which makes it well conditioned.
    white = _linear_discriminants(priors, means, covariances, features.shape[1])
    means, covariances = means @ white, white.T @ covariances @ white
    step = -(-len(features) // _FRAMES)
    sample = features[::step] @ white, classes[::step]
    start = np.eye(len(white))[:, :size]

    def objective(flat: Floats) -> tuple[float, Floats]:
        loss, gradient = _confusion(flat.reshape(start.shape), *sample, priors, means, covariances)
        return loss, gradient.ravel()

    found = minimize(
        objective, start.ravel(), jac=True, method="L-BFGS-B", options={"maxiter": _STEPS}
    ).x.reshape(start.shape)
    return np.asarray(
        white @ found @ decorrelate(priors, found.T @ covariances @ found), np.float32
    )

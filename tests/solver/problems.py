"""Small problems, and the reference's answers to them."""

import numpy as np

from nrem.solver import reference
from nrem.solver.bank import LEAST_SHARE, Cells, Scene, bank_of

BANDS = 3
PLANE = [
    (1, 0),
    (1, -0.5),
    (1, 0.25),
    (1, 1),
    (1, -1),
    (0, 0),
    (0, 1),
    (0.5, 0),
    (-0.5, 1),
    (-3.5, 4),
    (2, -2),
    (0.05, 0.3),
]


def problem(windows=5, atoms=11, cells=37, seed=0):
    rng = np.random.default_rng(seed)
    dictionary = rng.gamma(0.7, size=(atoms, cells)).astype(np.float32) + 0.01
    dictionary /= np.linalg.norm(dictionary, axis=1, keepdims=True)
    weights = rng.random((windows, atoms)) * (rng.random((windows, atoms)) < 4 / atoms)
    observations = (weights @ dictionary + 0.02) * rng.gamma(20, 1 / 20, (windows, cells))
    return observations.astype(np.float32), dictionary


def cell_problem(seed=0):
    rng = np.random.default_rng(seed)

    def values(*shape):
        return rng.uniform(0.05, 1, shape).astype(np.float32)

    scene = Scene(values(20, BANDS), 0.3 * values(20, BANDS), 0.2, 0.1)
    bank = bank_of(
        [values(count, length * BANDS) for count, length in ((5, 2), (0, 4), (3, 7))], BANDS
    )
    bank.gains[:] = values(*bank.gains.shape)
    noise = bank_of([values(2 * (length == 7), length * BANDS) for length in range(8)], BANDS)
    dictionaries = np.repeat([0, 1, 2], [10, 1, 3])
    return (
        scene,
        bank,
        noise,
        Cells(dictionaries, rng.integers(13, size=14), bank.lengths[dictionaries], values(14)),
    )


def reference_cells(scene, bank, noise, cells, settings):
    for dictionary, start, length, scale in zip(*cells, strict=True):
        window, track = (part[start : start + length].reshape(1, -1) * scale for part in scene[:2])
        speech, others = bank.atoms(dictionary, BANDS), noise.atoms(length, BANDS)
        atoms = np.vstack([speech, others, track])
        share = max(window.sum() - track.sum(), LEAST_SHARE * window.sum()) / max(
            atoms[:-1].sum(), 1e-30
        )
        sparsity = np.repeat(
            [scene.speech_sparsity, scene.noise_sparsity, 0], [len(speech), len(others), 1]
        )
        weights = reference.solve(
            window, atoms, settings, sparsity, np.append(np.full(len(atoms) - 1, share), 1)[None]
        )
        level = weights[0, : len(speech)] @ bank.gains[dictionary, : len(speech)]
        yield reference.cost(window, atoms, weights, settings)[0], level, weights[0]


def check_cells(fits, batch, settings):
    for n, (cost, level, weights) in enumerate(reference_cells(*batch, settings)):
        assert np.allclose([fits.costs[n], fits.levels[n]], [cost, level], rtol=2e-3, atol=1e-6)
        assert np.allclose(fits.weights[n, : len(weights)], weights, rtol=2e-3, atol=1e-5)

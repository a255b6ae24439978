from dataclasses import replace

import numpy as np
import pytest

from nrem.errors import InputError
from nrem.features.windows import overlap_add
from nrem.settings.solver import Solver
from nrem.solver import reference, tiled, warping
from nrem.solver.bank import Cells, Scene, bank_of
from nrem.solver.cells import fit_cells
from nrem.solver.codebook import Codebook
from nrem.solver.coding import encode, fit_dense, solve
from nrem.solver.convolutive import deconvolve, deconvolve_reference
from nrem.solver.multiplicative import rule_of
from tests.solver.problems import PLANE, cell_problem, check_cells, problem


def fit(y, atoms, settings, sparsity=0.0):
    return fit_dense(
        y,
        atoms,
        np.full(len(atoms), sparsity, np.float32),
        settings,
        reference.equal_weights(y, atoms),
    )


def test_the_reference_divergence_has_its_named_cases_and_limits():
    y, z = np.array([0.5, 2.0]), np.array([1.5, 0.7])
    named = {
        (1, 0): y * np.log(y / z) - y + z,
        (1, 1): (y - z) ** 2 / 2,
        (1, -1): y / z - np.log(y / z) - 1,
        (0, 0): np.log(y / z) ** 2 / 2,
    }
    for point, cells in named.items():
        assert reference.divergence(y, z, *point) == pytest.approx(cells.sum())
    for alpha, beta in PLANE:
        assert reference.divergence(y, z, alpha + 1e-5, beta + 2e-5) == pytest.approx(
            reference.divergence(y, z, alpha, beta), rel=1e-3
        )


@pytest.mark.parametrize(
    ("alpha", "beta"), [*PLANE, (1, 1e-4), (1e-4, 1), (1, -1.0001), (1e-4, 2e-4)]
)
@pytest.mark.parametrize(("relaxation", "projection", "sparsity"), [(1, 0, 0), (1.75, 0.008, 0.3)])
def test_the_fast_path_matches_the_reference(alpha, beta, relaxation, projection, sparsity):
    y, atoms = problem()
    settings = Solver(
        alpha=alpha, beta=beta, iterations=20, relaxation=relaxation, projection=projection
    )
    weights, costs = fit(y, atoms, settings, sparsity)
    expected = reference.solve(y, atoms, settings, sparsity)
    assert np.allclose(weights, expected, rtol=2e-3, atol=1e-5)
    assert np.allclose(costs, reference.cost(y, atoms, expected, settings), rtol=1e-3)


@pytest.mark.parametrize(
    ("alpha", "beta"),
    [(1, b) for b in (-0.5, -0.2, 0, 0.25)] + [(a, 0.5 - a) for a in (-3.5, -2, -0.5)],
)
def test_the_plain_update_never_raises_the_cost(alpha, beta):
    costs = [fit(*problem(), Solver(alpha=alpha, beta=beta, iterations=n))[1] for n in range(1, 25)]
    assert np.all(np.diff(costs, axis=0) < 1e-6) and np.all(costs[-1] < costs[0])


@pytest.mark.parametrize(
    "settings",
    [Solver(alpha=a, beta=b) for a, b in PLANE] + [Solver(algorithm="newton", iterations=5)],
)
def test_zeros_give_no_nan(settings):
    y, atoms = problem()
    y[0], y[1, ::2], atoms[3], atoms[:, 5] = 0, 0, 0, 0
    weights = solve(y, atoms, settings=settings)
    assert (
        np.isfinite(weights).all()
        and weights[0].max() < 1e-12
        and not weights[:, 3].any()
        and weights[2].any()
    )
    assert not solve(y, 0 * atoms, settings=settings).any() and solve(
        y, atoms[:0], settings=settings
    ).shape == (5, 0)


def test_dropping_and_stopping_early_cost_little():
    y, atoms = problem(atoms=30)
    full = Solver(iterations=200, relaxation=1.75)
    weights, costs = fit(y, atoms, replace(full, drop=1e-3, tolerance=1e-3))
    assert np.allclose(costs, fit(y, atoms, full)[1], rtol=0.03) and (weights == 0).mean() > 0.3


@pytest.mark.parametrize("beta", [0, -0.5])
def test_newton_reaches_the_references_optimum(beta):
    y, atoms = problem(windows=37, atoms=203, cells=61)
    plain = Solver(beta=beta, iterations=2000)
    ours, theirs = (
        solve(y, atoms, sparsity=0.4, settings=replace(plain, algorithm="newton", iterations=12)),
        reference.solve(y, atoms, plain, 0.4),
    )
    objectives = [
        reference.cost(y, atoms, weights, plain) + 0.4 * weights.sum(axis=1)
        for weights in (ours, theirs)
    ]
    assert np.allclose(*objectives, rtol=2e-3)


def test_bad_input_is_refused():
    y, atoms = problem()
    for arguments, options, message in (
        ((-y, atoms), {}, "non-negative"),
        ((y, atoms[:, 1:]), {}, "37 cells but atoms 36"),
        ((y, atoms), {"sparsity": np.ones(2)}, "sparsity"),
        ((y[0], atoms), {}, "matrix"),
    ):
        with pytest.raises(InputError, match=message):
            solve(*arguments, **options)


@pytest.mark.parametrize(("alpha", "beta"), [(1, 0), (1, -0.5), (-3.5, 4)])
def test_batched_cells_match_the_reference(alpha, beta):
    batch, settings = cell_problem(), Solver(alpha=alpha, beta=beta, iterations=8, relaxation=1.75)
    check_cells(fit_cells(*batch, settings, with_weights=True), batch, settings)


def new_warp(length, source_length, bands):
    warping.reset(warp := warping.new_warp(length, bands), source_length)
    return warp


def dense(warp, source_length):
    columns = np.zeros((source_length * warp.shares.shape[2], warp.shares[0].size), np.float32)
    for unit, column in zip(np.eye(len(columns), dtype=np.float32), columns, strict=True):
        warping.apply(warp, unit, column)
    return columns.T


def test_the_warping_matrix_has_the_thesis_shape():
    assert (dense(new_warp(4, 3, 1), 3) > 0).tolist() == [
        [1, 0, 0],
        [1, 1, 0],
        [0, 1, 1],
        [0, 0, 1],
    ]
    assert (dense(new_warp(4, 5, 1), 5) > 0).tolist() == [
        [1, 0, 0, 0, 0],
        [0, 1, 1, 0, 0],
        [0, 0, 1, 1, 0],
        [0, 0, 0, 0, 1],
    ]


@pytest.mark.parametrize("tied", [False, True])
def test_the_banded_update_equals_the_dense_formula(tied):
    rng, warp = np.random.default_rng(0), new_warp(6, 5, 3)
    source, y = (rng.uniform(0.1, 1, size).astype(np.float32) for size in (15, 18))
    matrix = dense(warp, 5)
    ratio = y / (matrix @ source)
    above, below = np.outer(ratio, source), np.outer(np.ones(18), source)
    if tied:
        above, below = (
            np.kron(np.einsum("ibjb->ij", part.reshape(6, 3, 5, 3)), np.ones((3, 3)))
            for part in (above, below)
        )
    expected = matrix * above / (below + 0.7)
    warping.update(warp, source, ratio, np.ones(18, np.float32), 0.7, 1.0, tied)
    assert np.allclose(dense(warp, 5), expected / expected.sum(axis=1, keepdims=True), atol=1e-6)


@pytest.mark.parametrize("tied", [False, True])
def test_a_stretched_exemplar_matches_better_with_warping(tied):
    def glide(frames):
        return (
            np.exp(-((np.arange(8) - np.linspace(0, 7, frames)[:, None]) ** 2) / 4).astype(
                np.float32
            )
            + 0.01
        )

    hum = np.tile(np.eye(8, dtype=np.float32)[0], (12, 1))
    scene = Scene(glide(12) + hum, 0 * hum, tied_warp=tied)
    bank = bank_of(
        [glide(10).reshape(1, -1), np.pad(glide(10), ((0, 2), (0, 0)), "edge").reshape(1, -1)], 8
    )
    noise = bank_of([np.tile(hum[0], (int(n == 12), n)) for n in range(13)], 8)
    warped, rigid = fit_cells(
        scene,
        bank,
        noise,
        Cells(np.arange(2), np.zeros(2, int), np.full(2, 12), np.ones(2, np.float32)),
        Solver(iterations=40),
    )[0]
    assert warped < rigid / 4


def test_deconvolution_matches_its_reference_and_finds_the_events():
    atoms = problem(atoms=4, cells=30)[1]
    spectrogram = np.full((30, 5), 1e-3, np.float32)
    spectrogram[3:9] += 2 * atoms[1].reshape(6, 5)
    spectrogram[7:13] += atoms[2].reshape(6, 5)
    weights = deconvolve(spectrogram, atoms, np.full(4, 0.01, np.float32), 100)[0]
    assert np.allclose(weights, deconvolve_reference(spectrogram, atoms, 0.01, 100), atol=2e-3)
    bolder = deconvolve(spectrogram, atoms, np.full(4, 0.01, np.float32), 50, relaxation=1.9)[0]
    assert np.allclose(bolder, deconvolve_reference(spectrogram, atoms, 0.01, 50, 1.9), atol=2e-3)
    assert np.argwhere(weights > 0.3).tolist() == [[3, 1], [7, 2]]


def test_deconvolution_learns_an_atom_that_is_missing():
    atoms = problem(atoms=3, cells=30)[1]
    spectrogram = np.tile(np.vstack([atoms[0].reshape(6, 5), atoms[2].reshape(6, 5)]), (4, 1))
    errors = []
    for learnt in (0, 1):
        weights, found = deconvolve(spectrogram, atoms[:2], np.zeros(2, np.float32), 200, learnt)
        errors.append(
            np.abs(overlap_add(weights @ found, np.arange(43), 6, 48) - spectrogram).mean()
        )
        assert np.array_equal(found[0], atoms[0])
    assert errors[1] < errors[0] / 2


@pytest.mark.parametrize(("windows", "count"), [(8, 1), (32, 6), (45, 19)])
@pytest.mark.parametrize(("relaxation", "projection"), [(1, 0), (1.75, 0.008)])
def test_tiles_of_windows_match_the_reference(windows, count, relaxation, projection):
    y, atoms = problem(windows, count)
    settings = Solver(iterations=20, relaxation=relaxation, projection=projection)
    assert tiled.applies(rule_of(settings), windows)
    expected = reference.solve(y, atoms, settings, 0.1)
    assert np.allclose(solve(y, atoms, sparsity=0.1, settings=settings), expected, 2e-3, 1e-5)


def test_zeros_give_no_nan_in_tiles():
    y, atoms = problem(windows=9)
    y[0], y[1, ::2], atoms[3], atoms[:, 5] = 0, 0, 0, 0
    weights = solve(y, atoms)
    assert np.isfinite(weights).all() and weights[0].max() < 1e-12 and not weights[:, 3].any()
    assert not solve(y, 0 * atoms).any()


@pytest.mark.parametrize("coarse", [False, True])
def test_newton_gives_the_same_in_16_bits_and_from_two_blocks(coarse):
    y, atoms = problem(windows=37, atoms=203, cells=61)
    settings, sparsity = Solver(beta=-0.5, algorithm="newton", iterations=12), np.full(203, 0.4)
    found = encode(y, Codebook(atoms[:151], coarse=coarse), [atoms[151:]], sparsity, settings)
    assert np.allclose(found.toarray(), solve(y, atoms, sparsity=0.4, settings=settings), atol=2e-3)


def test_any_memory_order_and_type_gives_the_same_cells():
    scene, bank, noise, cells = cell_problem()
    expected = fit_cells(scene, bank, noise, cells, Solver())
    scene.observed.flags.writeable = False
    scene = scene._replace(track=np.asfortranarray(scene.track, float))
    cells = cells._replace(starts=np.repeat(cells.starts, 2).astype(np.int32)[::2])
    assert all(map(np.array_equal, fit_cells(scene, bank, noise, cells, Solver()), expected))

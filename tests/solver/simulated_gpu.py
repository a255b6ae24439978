"""Run by test_cuda.py in a process of its own, since the simulator is chosen when numba loads."""

import numpy as np
import pytest

from nrem.settings.solver import Solver
from nrem.solver import reference
from nrem.solver.cells import fit_cells
from nrem.solver.coding import fit_dense
from tests.solver.problems import cell_problem, problem, reference_cells

for alpha, beta in [(1, 0), (-3.5, 4), (0, -1.2)]:
    settings = Solver(
        alpha=alpha, beta=beta, iterations=2, relaxation=1.75, projection=0.008, device="cuda"
    )
    y, atoms = problem(windows=9, atoms=3, cells=7)
    weights, costs = fit_dense(
        y, atoms, np.full(3, 0.1), settings, reference.equal_weights(y, atoms)
    )
    expected = reference.solve(y, atoms, settings, 0.1)
    assert np.allclose(weights, expected, rtol=1e-3)
    assert np.allclose(costs, reference.cost(y, atoms, expected, settings), rtol=1e-3)
    costs, weights = fit_cells(*cell_problem(), settings)
    for n, (cost, expected) in enumerate(reference_cells(*cell_problem(), settings)):
        assert costs[n] == pytest.approx(cost, rel=1e-3)
        assert np.allclose(weights[n, : len(expected)], expected, rtol=1e-3)
print("matched")

"""Run by test_cuda.py in a process of its own, since the simulator is chosen when numba loads."""

import sys
from dataclasses import replace

import numpy as np

from nrem.settings.solver import Solver
from nrem.solver import reference
from nrem.solver.bank import Cells
from nrem.solver.cells import fit_cells
from nrem.solver.codebook import Codebook
from nrem.solver.coding import encode
from tests.solver.problems import cell_problem, check_cells, problem

sys.setswitchinterval(1e-5)  # the simulator spins at every barrier, until threads are switched

*shared, cells = cell_problem()
batch = *shared, Cells(*(column[8:13] for column in cells))
y, atoms = problem(windows=3, atoms=5, cells=7)
for alpha, beta in [(1, 0), (-3.5, 4), (0, -1.2), (0.05, 0.3)]:
    settings = Solver(
        alpha=alpha, beta=beta, iterations=2, relaxation=1.75, projection=0.008, device="cuda"
    )
    check_cells(fit_cells(*batch, settings, with_weights=True), batch, settings)
    expected = reference.solve(y, atoms, settings, 0.1)
    least = np.sort(expected.ravel())[4:6].mean()
    found = encode(y, Codebook(atoms[:3]), [atoms[3:]], np.full(5, 0.1), settings, least)
    assert np.allclose(found.toarray(), expected * (expected > least), rtol=1e-3)

hasty = Solver(iterations=30, relaxation=1.75, drop=0.05, tolerance=0.03)
on_cpu = fit_cells(*batch, hasty, with_weights=True)
on_gpu = fit_cells(*batch, replace(hasty, device="cuda"), with_weights=True)
assert (on_cpu.weights[0, :6] == 0).any()
assert all(np.allclose(a, b, rtol=1e-3) for a, b in zip(on_gpu, on_cpu, strict=True))
print("matched")

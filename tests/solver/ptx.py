"""Print the PTX of every CUDA kernel, for the types that the host really launches it with."""

from types import SimpleNamespace

import numpy as np
from numba import cuda
from numba.cuda import dispatcher

from nrem.settings.solver import Solver
from nrem.solver.cells import fit_cells
from nrem.solver.coding import solve
from tests.solver.mock_gpu import mock_gpu
from tests.solver.problems import cell_problem, problem


def on_host(value):
    if isinstance(value, tuple):
        return getattr(value, "_make", tuple)(map(on_host, value))
    return np.asarray(value) if isinstance(value, np.ndarray) else value


with mock_gpu() as gpu:
    fit_cells(*cell_problem(), Solver(device="cuda"))
    solve(*problem(), settings=Solver(device="cuda", iterations=1))
# numba asks the device which architecture to compile a kernel's helpers for.
dispatcher.get_current_device = lambda: SimpleNamespace(compute_capability=(7, 5))
for kernel, arguments in gpu.launches.items():
    types = tuple(map(cuda.jit(kernel).typeof_pyval, on_host(arguments)))
    print(cuda.compile_ptx(kernel, types, cc=(7, 5), device=False)[0])

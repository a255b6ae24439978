"""Compiling every kernel ahead of its first use, by giving each a tiny problem."""

import numpy as np

from nrem.arrays import SILENCE
from nrem.confidence.likeness import likeness
from nrem.encoder.warping import Paths
from nrem.grammar.acceptor import word_loop
from nrem.search.graph import build_graph
from nrem.search.lattice import Lattice
from nrem.search.viterbi import Topology, cell_costs, viterbi
from nrem.settings.solver import ALGORITHMS, Solver
from nrem.solver.bank import Cells, Scene, bank_of
from nrem.solver.cells import fit_cells
from nrem.solver.codebook import Codebook
from nrem.solver.coding import encode
from nrem.solver.convolutive import deconvolve

_ONES = np.ones((8, 8), np.float32)


def _compile_solver() -> None:
    for algorithm in ALGORITHMS:
        for coarse, beta in ((False, 0), (True, -0.5)):
            settings = Solver(algorithm=algorithm, beta=beta, iterations=1)
            encode(_ONES, Codebook(_ONES, coarse=coarse), [], _ONES[0], settings)
    deconvolve(_ONES, _ONES, _ONES[0], 1)

    bank = bank_of([np.ones((1, 8 * length), np.float32) for length in range(4)], 8)
    for length in (2, 3):  # the dictionary's own, and one that it is warped to
        cell = Cells(np.array([2]), np.array([0]), np.array([length]), np.ones(1))
        fit_cells(Scene(_ONES, _ONES), bank, bank, cell, Solver(iterations=1))


def _compile_search() -> None:
    topology = Topology({SILENCE: 4, "a": 4})
    graph = build_graph(word_loop(["a"]), {"a": [("a",)]}, topology.units)
    viterbi(_ONES, graph, topology)
    lattice = Lattice(cell_costs(_ONES, topology, 1, 8), graph)
    lattice.best_path()
    lattice.slack()
    lattice.rivals([0])
    next(lattice.sentences())


def compile_kernels() -> None:
    _compile_solver()
    _compile_search()
    Paths.through(_ONES, np.zeros(1, int))
    likeness(_ONES, _ONES[0], "a", {"a": [_ONES]})

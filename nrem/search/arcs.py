"""A graph's arcs, as the search kernels take them."""

from typing import NamedTuple

import numpy as np

from nrem.arrays import Floats, Ints
from nrem.jit import plain
from nrem.search.graph import Graph


class Arcs(NamedTuple):
    source: Ints
    target: Ints
    unit: Ints
    cost: Floats


def arcs_of(graph: Graph) -> Arcs:
    numbers = (plain(one, np.int64) for one in (graph.source, graph.target, graph.unit))
    return Arcs._make([*numbers, plain(graph.cost, np.float64)])

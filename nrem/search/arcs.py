"""A network's arcs, as the search kernels take them."""

from typing import NamedTuple

import numpy as np

from nrem.arrays import Floats, Ints
from nrem.jit import plain
from nrem.search.network import Network


class Arcs(NamedTuple):
    source: Ints
    target: Ints
    unit: Ints
    cost: Floats


def arcs_of(network: Network) -> Arcs:
    numbers = (plain(one, np.int64) for one in (network.source, network.target, network.unit))
    return Arcs._make([*numbers, plain(network.cost, np.float64)])

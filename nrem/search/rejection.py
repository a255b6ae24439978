"""Telling speech from noise alone, by whether any one word stands out.

In heavy noise the penalty must be low enough to let faint words through. Those are only worth
believing next to a clear one.
"""

from itertools import groupby

import numpy as np

from nrem.search.lattice import Lattice
from nrem.search.network import Network

_USUAL_FRAMES = 30
_LENGTH_HANDICAP = 0.4  # a drawn-out noise gathers evidence just by lasting
_USUAL_PIECE = 200
_PIECE_HANDICAP = 0.35  # a longer piece of noise has more chances to resemble a word


def only_silence(lattice: Lattice) -> Lattice:
    """The same costs with the words barred, and an end allowed without them."""
    network: Network = lattice.network
    barred = network._replace(
        cost=np.where(network.opens, np.inf, 0), final=np.zeros_like(network.final)
    )
    return Lattice(lattice.costs, barred, lattice.origin, lattice.hop)


def is_convincing(lattice: Lattice, margin: float) -> bool:
    """Whether some word of the best path costs that much less than silence would in its place."""
    if not margin:
        return True
    network, path = lattice.network, lattice.best_path()
    spoken = [step for step in path if network.word[step.arc] >= 0]
    numbers = np.cumsum([network.opens[step.arc] for step in spoken])
    pause = only_silence(lattice).network
    frames = max(len(lattice.costs) * lattice.hop, _USUAL_PIECE / 2)
    margin *= 1 + _PIECE_HANDICAP * float(np.log(frames / _USUAL_PIECE))
    for _, group in groupby(zip(numbers, spoken, strict=True), lambda pair: pair[0]):
        steps = [step for _, step in group]
        own = sum(
            lattice.costs[start, network.unit[arc], end - start - 1] for arc, start, end in steps
        )
        stretch = lattice.costs[steps[0].start : steps[-1].end]
        handicap = 1 + _LENGTH_HANDICAP * np.log(len(stretch) * lattice.hop / _USUAL_FRAMES)
        if Lattice(stretch, pause).best - own >= margin * handicap:
            return True
    return not spoken

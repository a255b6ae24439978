"""Telling speech from noise alone, by whether any one word stands out.

In heavy noise the penalty must be low enough to let faint words through. Those are only worth
believing next to a clear one.
"""

import numpy as np

from nrem.search.graph import Graph, Step
from nrem.search.lattice import Lattice

# These were set on the open digits' dev set and its noises.
_USUAL_FRAMES = 30
_LENGTH_HANDICAP = 0.4  # a drawn-out noise gathers evidence just by lasting
_USUAL_PIECE = 200
_PIECE_HANDICAP = 0.35  # a longer piece of noise has more chances to resemble a word


def only_silence(lattice: Lattice) -> Lattice:
    """The same costs with the words barred, and an end allowed without them."""
    graph: Graph = lattice.graph
    barred = graph._replace(cost=np.where(graph.opens, np.inf, 0), final=np.zeros_like(graph.final))
    return Lattice(lattice.costs, barred, lattice.origin, lattice.hop, lattice.frame_costs)


def _words_on(lattice: Lattice) -> list[list[Step]]:
    """The steps of each word of the best path."""
    words: list[list[Step]] = []
    for step in lattice.best_path():
        if lattice.graph.opens[step.arc]:
            words.append([step])
        elif lattice.graph.word[step.arc] >= 0:
            words[-1].append(step)
    return words


def is_convincing(lattice: Lattice, margin: float) -> bool:
    """Whether some word of the best path costs that much less than silence would in its place."""
    if not margin:
        return True
    words, pause = _words_on(lattice), only_silence(lattice).graph
    frames = max(len(lattice.costs) * lattice.hop, _USUAL_PIECE / 2)
    margin *= 1 + _PIECE_HANDICAP * float(np.log(frames / _USUAL_PIECE))
    for steps in words:
        cells = ((start, lattice.graph.unit[arc], end - start - 1) for arc, start, end in steps)
        as_word = sum(lattice.costs[cell] for cell in cells)
        stretch = lattice.costs[steps[0].start : steps[-1].end]
        as_silence = Lattice(stretch, pause).best
        handicap = 1 + _LENGTH_HANDICAP * np.log(len(stretch) * lattice.hop / _USUAL_FRAMES)
        if as_silence - as_word >= margin * handicap:
            return True
    return not words

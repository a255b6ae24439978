"""A cue is one number that a source gives about a word. Its log odds are a weighted sum of them."""

from typing import NamedTuple

import numpy as np

_FEW_TAKES, MANY_TAKES = 3, 60
SYNTHETIC_WORTH = _FEW_TAKES  # in recorded takes, of all a word's synthetic ones


def counted(recorded: int, synthetic: int) -> int:
    """How many takes a word has, for the weights of its cues."""
    return recorded + min(synthetic, SYNTHETIC_WORTH)


class Cue(NamedTuple):
    """More is better in each. `python -m tests.bench.rejection fit` fits the weights, for an even
    mix of known and unknown words."""

    name: str
    weights: tuple[float, float]  # for a word with few takes, and for one with many
    sure: float = 0.0  # its value for a word that is beyond doubt
    doubt: str = ""  # what a low value means, in words for the user
    against_noise: float = 0.0  # its weight in the log odds that the word is speech at all

    def weight(self, takes: int) -> float:
        return float(np.interp(np.log(takes), np.log([_FEW_TAKES, MANY_TAKES]), self.weights))

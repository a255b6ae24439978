"""Whether all of a long phrase was said.

The cues are means over a word, and one wrong syllable in five hardly moves a mean. So a source may
also say how far the phrase's worst part falls below its usual one, and each such source has a veto.
"""

from collections.abc import Sequence

import numpy as np

from nrem.arrays import Floats

DOUBT = "a part of the phrase did not match"
# A word's usual frames, from which it has such parts, in some measure and in full.
_LENGTHS = 110, 130
_STEEPNESS = 10  # the log odds of a phrase with no weak part


def share_of_parts(takes: Sequence[Floats]) -> float:
    """From 0, for a word that is too short to have parts, to 1."""
    if not takes:
        return 0
    return float(np.interp(np.median([len(take) for take in takes]), _LENGTHS, (0, 1)))


def weakness(scores: Floats, span: int, tolerated: float) -> float:
    """(the median of the scores - the least mean of `span` in a row) / tolerated.

    Noise, or another voice, lowers all of them alike, and so does not count.
    """
    span = min(span, len(scores))
    least = np.convolve(scores, np.ones(span) / span, "valid").min()
    return float(np.median(scores) - least) / tolerated


def odds_of_whole(weaknesses: Sequence[float], share: float) -> list[float]:
    """The log odds by each source. They are even at a weakness of 1, or later for a shorter word."""
    return [_STEEPNESS * (1 / share - one) for one in weaknesses]

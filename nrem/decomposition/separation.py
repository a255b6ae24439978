"""The result of every decomposition: a spectrogram explained as speech plus noise."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import sparse

from nrem.arrays import Floats, Ints
from nrem.features.windows import window_frames


class Blend(NamedTuple):
    """A spectrogram whose every frame is a weighted sum of frames on a tape.

    The same weights on a tape of full spectra give the coupled estimate (thesis 9.2.4).
    """

    tape: str  # speech, noise, context, input, or one with no recording behind it
    weights: sparse.coo_array  # (frames, frames of the tape)
    estimate: Floats


def spread(
    weights: sparse.coo_array, starts: Ints, atoms: Ints, shape: tuple[int, int]
) -> sparse.coo_array:
    """Turn weights of (windows, atoms) into weights of (frames, tape frames), averaging overlaps.

    Windows may hang over the ends.
    """
    frames = window_frames(starts, atoms.shape[1])
    is_inside = (frames >= 0) & (frames < shape[0])
    overlaps = np.bincount(frames[is_inside], minlength=shape[0]).astype(np.float32)
    kept = is_inside[weights.row]
    rows, columns = frames[weights.row][kept], atoms[weights.col][kept]
    values = np.repeat(weights.data, kept.sum(axis=1)) / overlaps[rows]
    return sparse.coo_array((values, (rows, columns)), shape=shape)


def ratio_gains(speech: Floats, noise: Floats) -> Floats:
    """Thesis 9.4 and 9.5."""
    return speech / (speech + noise + 1e-10)


@dataclass(frozen=True, kw_only=True)
class Separation:
    """All three spectrograms are weighted by band, and at the level where the input's is 1."""

    observed: Floats
    speech: Floats
    noise: Floats
    gains: Floats | float = 1.0  # of the channel, which all three have been divided by
    speech_blends: list[Blend] = field(default_factory=list)
    noise_blends: list[Blend] = field(default_factory=list)

    @property
    def mask(self) -> Floats:
        """The share of each cell that is speech."""
        return ratio_gains(self.speech, self.noise)

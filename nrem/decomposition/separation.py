"""The result of every decomposition: a spectrogram explained as speech plus noise."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import scipy

from nrem.arrays import Floats, Ints
from nrem.dictionary.tape import LongTape
from nrem.features.windows import window_frames


class Blend(NamedTuple):
    """A spectrogram whose every frame is a weighted sum of frames on a tape.

    The same weights on a tape of full spectra give the coupled estimate (thesis 9.2.4).
    """

    tape: str  # speech, noise, context, input, or one with no recording behind it
    weights: scipy.sparse.coo_array  # (frames, frames of the tape)
    estimate: Floats  # (frames, bands)

    def played_on(self, tape: Floats | LongTape) -> Floats:
        """The same sums of another tape's frames. Only the frames that have weight are read."""
        used, columns = np.unique(self.weights.col, return_inverse=True)
        places, shape = (self.weights.row, columns), (len(self.estimate), len(used))
        return np.asarray(
            scipy.sparse.coo_array((self.weights.data, places), shape=shape) @ tape[used]
        )


def spread(
    weights: scipy.sparse.coo_array, starts: Ints, atoms: Ints, shape: tuple[int, int]
) -> scipy.sparse.coo_array:
    """Turn weights of (windows, atoms) into weights of (frames, tape frames), averaging overlaps.

    starts is each window's first frame, and atoms is (atoms, length), in frames of the tape.
    Windows may hang over the ends.
    """
    frames = window_frames(starts, atoms.shape[1])
    is_inside = (frames >= 0) & (frames < shape[0])
    overlaps = np.bincount(frames[is_inside], minlength=shape[0]).astype(np.float32)
    kept = is_inside[weights.row]
    rows = frames[weights.row][kept]
    columns = atoms[weights.col][kept]
    values = np.repeat(weights.data, kept.sum(axis=1)) / overlaps[rows]
    return scipy.sparse.coo_array((values, (rows, columns)), shape=shape)


def ratio_gains(speech: Floats, noise: Floats) -> Floats:
    """The Wiener-like filter s / (s + n) of thesis equations 9.4 and 9.5."""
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

"""The kinds of noise atom that the fixed-length decompositions can combine."""

from collections.abc import Sequence

import numpy as np

from nrem.arrays import Floats
from nrem.decomposition.atoms import Block, Cutter
from nrem.decomposition.separation import Separation
from nrem.dictionary import noise
from nrem.settings.decoding import FirstPass

_QUIET = 0.15  # of the loudest speech
_RATIO = 1
_FEWEST_QUIET_FRAMES = 10


class NoiseBlocks:
    """The kinds that need no fit beforehand."""

    def __init__(self, cutter: Cutter, settings: FirstPass, training: Sequence[Floats]) -> None:
        self._cutter, self._settings = cutter, settings
        self._sampled = cutter.sampled("noise", training, settings.sampled_atoms) if "sampled" in settings.noise else []

    def blocks(self, observed: Floats, context: Sequence[Floats]) -> list[Block]:
        cutter, kinds, blocks = self._cutter, self._settings.noise, list(self._sampled)
        if "artificial" in kinds:
            blocks.append(cutter.steady("bands", noise.band_tape(observed.shape[1])))
        if "context" in kinds:
            blocks += cutter.sampled("context", context, self._settings.context_atoms)
        if "start" in kinds:
            blocks.append(cutter.block("input", observed, np.arange(cutter.length)[None]))
        if "edges" in kinds or ("context" in kinds and not blocks):
            blocks.append(cutter.block("input", observed, noise.sniffed_edges(len(observed), cutter.length)))
        return blocks


def quiet_blocks(cutter: Cutter, rough: Separation, floor: float) -> list[Block]:
    """Atoms sniffed from wherever a first fit found next to no speech."""
    speech = rough.speech.mean(axis=1)
    nearby = np.convolve(np.pad(speech, 2, "edge"), np.ones(5) / 5, "valid")
    quiet = np.flatnonzero((nearby < _QUIET * speech.max()) & (speech < _RATIO * rough.noise.mean(axis=1) + floor))
    if len(quiet) < _FEWEST_QUIET_FRAMES:
        return []
    tape = rough.observed + floor
    return [
        cutter.block("input", tape, noise.rotations(quiet, cutter.length, hop=2)),
        cutter.steady("mean", tape[quiet].mean(axis=0, keepdims=True)),
    ]

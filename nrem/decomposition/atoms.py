"""Fixed-length atoms, in blocks that each come from one tape."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from nrem.arrays import Floats, Ints
from nrem.decomposition.separation import Blend, spread
from nrem.dictionary import noise
from nrem.features.cepstrum import add_rectified_deltas
from nrem.features.windows import gather, normalise

_DELTA_FLOOR = 0.2  # on the open digits' dev set


@dataclass(frozen=True)
class Block:
    name: str
    tape: Floats
    frames: Ints  # (atoms, length)
    atoms: Floats  # of unit norm
    norms: Floats
    sequences: Sequence[range] = ()  # on the tape, for active selection to choose among

    def blend(self, weights: scipy.sparse.csr_array, starts: Ints, frames: int) -> Blend:
        found = weights.tocoo()
        found.data = found.data / np.maximum(self.norms[found.col], 1e-30)
        mix = spread(found, starts, self.frames, (frames, len(self.tape)))
        return Blend(self.name, mix, np.asarray(mix @ self.tape))


@dataclass(frozen=True)
class BlockMaker:
    """Cuts blocks of one length, from tapes of magnitudes or of magnitudes and their deltas."""

    length: int
    deltas: bool = False

    def view(self, tape: Floats) -> Floats:
        """The deltas are those of Hurmalainen 5.2, plus a share of the band itself.

        Without that, half of them would be 0, where a divergence with beta below 0 has no bound.
        """
        if not self.deltas:
            return tape
        floors = np.hstack([0 * tape, _DELTA_FLOOR * tape, _DELTA_FLOOR * tape])
        return add_rectified_deltas(tape) + floors

    def block(
        self, name: str, tape: Floats, frames: Ints, sequences: Sequence[range] = ()
    ) -> Block:
        return Block(name, tape, frames, *normalise(gather(self.view(tape), frames)), sequences)

    def steady(self, name: str, tape: Floats) -> Block:
        """Each frame of the tape, held for a whole window."""
        frames = noise.constant(range(len(tape)), self.length)
        still = np.vstack([self.view(frame[None]) for frame in tape])
        return Block(name, tape, frames, *normalise(gather(still, frames)))

    def in_all_shifts(self, name: str, atoms: Floats, bands: int) -> list[Block]:
        """Convolutive atoms, made fit for sliding windows. Their deltas, if any, are made anew."""
        if not len(atoms):
            return []
        tape = atoms.reshape(len(atoms) * self.length, -1)[:, :bands]
        own_frames = np.arange(len(tape)).reshape(len(atoms), self.length)
        frames = np.vstack([noise.rotations(one, self.length) for one in own_frames])
        return [self.block(name, tape, frames)]

    def sampled(self, name: str, parts: Sequence[Floats], each: int) -> list[Block]:
        """Atoms from every sequence of some stretches of noise."""
        offsets = np.cumsum([0, *map(len, parts)])
        sequences = [
            range(offset + piece.start, offset + piece.stop)
            for offset, part in zip(offsets, parts)
            for piece in noise.split_sequences(len(part))
        ]
        frames = noise.sampled(sequences, self.length, each, least_hop=2)
        return [self.block(name, np.concatenate(parts), frames, sequences)] if len(frames) else []

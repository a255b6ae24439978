"""Fixed-length atoms, in blocks that each come from one tape."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from nrem.arrays import Floats, Ints
from nrem.decomposition.separation import Blend, spread
from nrem.dictionary import noise
from nrem.features.cepstrum import add_rectified_deltas
from nrem.features.windows import gather, normalise


@dataclass(frozen=True)
class Block:
    name: str
    tape: Floats
    frames: Ints  # (atoms, length)
    atoms: Floats  # of unit norm
    norms: Floats
    sequences: Sequence[range] = ()  # on the tape, for active selection to choose among

    def blend(self, weights: sparse.csr_array, starts: Ints, frames: int) -> Blend:
        found = weights.tocoo()
        found.data = found.data / np.maximum(self.norms[found.col], 1e-30)
        mix = spread(found, starts, self.frames, (frames, len(self.tape)))
        return Blend(self.name, mix, np.asarray(mix @ self.tape))


@dataclass(frozen=True)
class Cutter:
    """Cuts blocks of one length, from tapes of magnitudes or of magnitudes and their deltas."""

    length: int
    deltas: bool = False

    def view(self, tape: Floats) -> Floats:
        return add_rectified_deltas(tape) if self.deltas else tape

    def block(
        self, name: str, tape: Floats, frames: Ints, sequences: Sequence[range] = ()
    ) -> Block:
        return Block(name, tape, frames, *normalise(gather(self.view(tape), frames)), sequences)

    def steady(self, name: str, tape: Floats) -> Block:
        """Each frame of the tape, held for a whole window."""
        frames = noise.constant(range(len(tape)), self.length)
        still = np.hstack([tape, 0 * tape, 0 * tape]) if self.deltas else tape
        return Block(name, tape, frames, *normalise(gather(still, frames)))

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

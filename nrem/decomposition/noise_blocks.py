"""The kinds of noise atom that the fixed-length decompositions can combine."""

import math
from collections.abc import Sequence

import numpy as np

from nrem.arrays import Floats
from nrem.decomposition.atoms import Block, BlockMaker
from nrem.dictionary import noise
from nrem.dictionary.tape import stretched
from nrem.settings.decoding import FirstPassSettings

_MOST_SAMPLED = 8000  # atoms of training noise, as in the largest set-up of thesis 5.4.2
_USUAL_BANDS = 40  # wider atoms must be fewer, to take no more memory


class NoiseBlocks:
    """All kinds but the learnt, which need a fit of their own."""

    def __init__(
        self,
        block_maker: BlockMaker,
        settings: FirstPassSettings,
        training: Sequence[Floats],
        bands: int,
    ) -> None:
        self._block_maker, self._settings = block_maker, settings
        self.standing: list[Block] = []  # the same for every utterance
        if "sampled" in settings.noise:
            most = _MOST_SAMPLED * min(_USUAL_BANDS / bands, 1)
            each = min(settings.sampled_atoms, math.ceil(most / max(len(training), 1)))
            self.standing += block_maker.sampled("noise", training, each)
        if "artificial" in settings.noise:
            self.standing.append(block_maker.steady("bands", noise.band_tape(bands)))

    def own(
        self, observed: Floats, context: Sequence[Floats], pauses: Sequence[slice] = ()
    ) -> list[Block]:
        """The blocks that are cut from an utterance, or from around it. A pause fills one atom."""
        block_maker, kinds, blocks = self._block_maker, self._settings.noise, []
        if "context" in kinds:
            blocks += block_maker.sampled("context", context, self._settings.context_atoms)
        if "start" in kinds:
            first_frames = stretched(min(len(observed), block_maker.length), block_maker.length)
            blocks.append(block_maker.block("input", observed, first_frames[None]))
        if pauses:
            frames = np.arange(len(observed))
            shifted = [noise.rotations(frames[pause], block_maker.length) for pause in pauses]
            blocks.append(block_maker.block("input", observed, np.vstack(shifted)))
        has_nothing_else = not blocks and not self.standing
        wants_context = {"context", "pauses"} & set(kinds) or (
            "learnt-context" in kinds and not context
        )
        if "edges" in kinds or (wants_context and has_nothing_else):
            edges = noise.sniffed_edges(len(observed), block_maker.length)
            blocks.append(block_maker.block("input", observed, edges))
        return blocks

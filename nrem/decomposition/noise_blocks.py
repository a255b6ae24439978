"""The kinds of noise atom that the fixed-length decompositions can combine."""

from collections.abc import Sequence

from nrem.arrays import Floats
from nrem.decomposition.atoms import Block, Cutter
from nrem.dictionary import noise
from nrem.dictionary.tape import stretched
from nrem.settings.decoding import FirstPassSettings


class NoiseBlocks:
    """All kinds but the learnt, which need a fit of their own."""

    def __init__(
        self, cutter: Cutter, settings: FirstPassSettings, training: Sequence[Floats]
    ) -> None:
        self._cutter, self._settings = cutter, settings
        self._sampled = (
            cutter.sampled("noise", training, settings.sampled_atoms)
            if "sampled" in settings.noise
            else []
        )

    def blocks(self, observed: Floats, context: Sequence[Floats]) -> list[Block]:
        cutter, kinds, blocks = self._cutter, self._settings.noise, list(self._sampled)
        if "artificial" in kinds:
            blocks.append(cutter.steady("bands", noise.band_tape(observed.shape[1])))
        if "context" in kinds:
            blocks += cutter.sampled("context", context, self._settings.context_atoms)
        if "start" in kinds:
            blocks.append(
                cutter.block(
                    "input",
                    observed,
                    stretched(min(len(observed), cutter.length), cutter.length)[None],
                )
            )
        if "edges" in kinds or ("context" in kinds and not blocks):
            blocks.append(
                cutter.block("input", observed, noise.sniffed_edges(len(observed), cutter.length))
            )
        return blocks

"""What the first pass finds out about an utterance."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from nrem.arrays import Flags, Floats, Ints
from nrem.decomposition.atoms import Block
from nrem.decomposition.separation import Separation, spread
from nrem.features.windows import overlap_average

SNR_LIMIT = 40.0
_VAD_STEEPNESS, _VAD_THRESHOLD = 10, 0.95


@dataclass(frozen=True, kw_only=True)
class Analysis(Separation):
    starts: Ints  # of the windows, from before frame 0
    norms: Floats  # of the windows, which were fitted at norm 1
    blocks: list[Block]  # the speech atoms, then each kind of noise
    weights: list[sparse.csr_array]  # for each block, (windows, atoms)
    context: Sequence[Floats]
    snr: float  # dB

    @property
    def indicator(self) -> float:
        """Thesis 7.5: the share of the weight that went to speech."""
        totals = [float(weights.sum()) for weights in self.weights]
        return totals[0] / max(sum(totals), 1e-30)

    @cached_property
    def ranked_sequences(self) -> list[tuple[float, Floats]]:
        """Noise sequences with the weight that their atoms got, the most active first."""
        ranked = []
        for block, weights in zip(self.blocks, self.weights, strict=True):
            if block.sequences:
                owners = np.searchsorted(
                    [one.stop for one in block.sequences], block.frames[:, 0], "right"
                )
                totals = np.bincount(owners, weights.sum(axis=0), len(block.sequences))
                ranked += [
                    (float(total), block.tape[one.start : one.stop])
                    for total, one in zip(totals, block.sequences, strict=True)
                ]
        return sorted(ranked, key=lambda pair: -pair[0])

    @property
    def balanced_indicator(self) -> float:
        """Thesis A.2: without the sniffed atoms, and lower when no few sequences match the noise."""
        totals = [total for total, _ in self.ranked_sequences]
        speech, noise = float(self.weights[0].sum()), sum(totals)
        focus = sum(totals[: -(-len(totals) // 10)]) / noise if noise else 1.0
        return speech / max(speech + noise, 1e-30) * focus

    def silent_frames(self) -> Flags:
        """Thesis A.3 to A.5, read so that the logistic rises with silence."""
        activity = self.speech.sum(axis=1)
        quietness = (activity.max() - activity) / max(np.ptp(activity), 1e-30)
        threshold = min(1.5 * self.balanced_indicator, 0.55)
        return 1 / (1 + np.exp(_VAD_STEEPNESS * (threshold - quietness))) > _VAD_THRESHOLD

    def speech_frames(self) -> Flags:
        """Frames whose speech is within 25 dB of the loudest, and not lost under the noise."""
        activity = self.speech.mean(axis=1)
        return (activity > 0.056 * activity.max()) & (activity > 0.15 * self.noise.mean(axis=1))

    @property
    def speech_weights(self) -> sparse.csr_array:
        """At the level of the input, and so comparable from window to window."""
        return (
            self.weights[0]
            .multiply(self.norms[:, None] / self.blocks[0].atoms.shape[1] ** 0.5)
            .tocsr()
        )

    def activations(self, labels: Ints, classes: int) -> Floats:
        """How active each label is in each frame, given a label for each frame of the speech tape."""
        atoms = labels[self.blocks[0].frames]
        return spread(
            self.speech_weights.tocoo(), self.starts, atoms, (len(self.observed), classes)
        ).toarray()

    def mapped_activations(self, mapping: Floats) -> Floats:
        """The same, given each atom's learnt labels as a row of (frames * classes)."""
        length, starts = self.blocks[0].frames.shape[1], self.starts - self.starts[0]
        padded = overlap_average(self.speech_weights @ mapping, starts, length, starts[-1] + length)
        return padded[-self.starts[0] :][: len(self.observed)]

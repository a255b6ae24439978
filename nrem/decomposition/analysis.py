"""What the first pass finds out about an utterance."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from nrem.arrays import Flags, Floats, Ints
from nrem.decomposition.atoms import Block
from nrem.decomposition.separation import Separation, spread
from nrem.features.level import level
from nrem.features.spectrum import frame_powers
from nrem.features.windows import overlap_average
from nrem.model.parts import Model

SNR_LIMIT = 40.0  # dB, either way
_VAD_STEEPNESS, _VAD_THRESHOLD = 10, 0.95  # thesis A.4 and A.5
_QUIET_PERCENTILE = 40  # of the frames, by their speech, in which the noise is measured
_STRAY = 0.25  # of the noise: so much passes for speech in one pause in ten of the open digits


def estimated_snr(model: Model, speech: Floats, noise: Floats) -> float:
    """In dB, from the two estimates in weighted mel bands."""
    speech_powers = frame_powers(speech / model.band_weights, model.settings.features)
    noise_powers = frame_powers(noise / model.band_weights, model.settings.features)
    # Under speech, an unfamiliar voice passes for noise too; so listen where there is least.
    is_quiet = speech_powers <= np.percentile(speech_powers, _QUIET_PERCENTILE)
    noise_level = np.sqrt(noise_powers[is_quiet].mean() + 1e-30)
    speech_level = level(np.sqrt(speech_powers)[:, None]) if speech_powers.any() else 0.0
    snr = 20 * np.log10(speech_level / noise_level + 1e-10)
    return float(np.clip(snr, -SNR_LIMIT, SNR_LIMIT))


@dataclass(frozen=True, kw_only=True)
class Analysis(Separation):
    starts: Ints  # of the windows, from before frame 0
    norms: Floats  # of the windows, which were fitted at norm 1
    blocks: list[Block]  # the speech atoms, then each kind of noise
    weights: list[scipy.sparse.csr_array]  # for each block, (windows, atoms)
    context: Sequence[Floats]
    snr: float  # dB
    is_unit_sum: bool = False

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
        """Thesis A.3 to A.5: VAD = 1 / (1 + beta exp(c1 activity)), with the activity from 0 to 1.

        As printed, the VAD never passes 0.5. A.4 is the beta at which the mean of 1 - VAD is zeta,
        so it is a factor here, and not a term of the exponent.
        """
        totals = self.speech.sum(axis=1)
        activity = (totals - totals.min()) / max(np.ptp(totals), 1e-30)
        zeta = min(1.5 * self.balanced_indicator, 0.55)
        growth = np.exp(_VAD_STEEPNESS * zeta)
        beta = (1 - growth) / (growth - np.exp(_VAD_STEEPNESS))
        return 1 / (1 + beta * np.exp(_VAD_STEEPNESS * activity)) > _VAD_THRESHOLD

    def speech_frames(self) -> Flags:
        """Frames whose speech is within 25 dB of the loudest, and not lost under the noise."""
        activity = self.speech.mean(axis=1)
        return (activity > 0.056 * activity.max()) & (activity > 0.15 * self.noise.mean(axis=1))

    def silent_ends(self, length: int) -> list[slice]:
        """Its first and its last frames, if they hold little speech and leave room for a word."""
        frames = len(self.observed)
        ends = [slice(0, length), slice(frames - length, frames)] if frames >= 3 * length else []
        return [end for end in ends if self.speech[end].sum() < _STRAY * self.noise[end].sum()]

    @property
    def speech_weights(self) -> scipy.sparse.csr_array:
        """At the level of the input; or as in Hurmalainen 4.5.2, with a sum of 1 in each window."""
        scales = self.norms / self.blocks[0].atoms.shape[1] ** 0.5
        if self.is_unit_sum:
            totals = sum(weights.sum(axis=1) for weights in self.weights)
            scales = 1 / np.maximum(totals, 1e-10)
        return self.weights[0].multiply(scales[:, None]).tocsr()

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


_MASK_SNRS, _MASK_INDICATORS = (0, 25), (0.22, 0.34)  # the first pass's, on the open digits


@dataclass(frozen=True, kw_only=True)
class MaskAnalysis(Analysis):
    """The same findings from a mask, with no atoms behind them."""

    @staticmethod
    def of(model: Model, observed: Floats, mask: Floats, context: Sequence[Floats]) -> Analysis:
        speech, noise = observed * mask, observed * (1 - mask)
        return MaskAnalysis(
            observed=observed,
            speech=speech,
            noise=noise,
            starts=np.zeros(0, int),
            norms=np.zeros(0),
            blocks=[],
            weights=[],
            context=context,
            snr=estimated_snr(model, speech, noise),
        )

    @property
    def indicator(self) -> float:
        return float(np.interp(self.snr, _MASK_SNRS, _MASK_INDICATORS))

    @property
    def balanced_indicator(self) -> float:
        return self.indicator

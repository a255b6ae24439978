"""The fit with a single fixed-length dictionary of speech and noise atoms.

It gives N-REM its noise model and SNR, sparse classification its activations, and feature
enhancement its mask.
"""

import itertools
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from nrem.arrays import Floats
from nrem.decomposition.analysis import SNR_LIMIT, Analysis
from nrem.decomposition.atoms import Block, Cutter
from nrem.decomposition.channel import Equalizer, refined_gains
from nrem.decomposition.deconvolution import Deconvolver
from nrem.decomposition.noise_blocks import NoiseBlocks
from nrem.errors import InputError
from nrem.features.level import level
from nrem.features.spectrum import frame_powers
from nrem.features.windows import gather, normalise, window_frames, window_starts, with_pauses
from nrem.model.parts import Model, Voice
from nrem.settings.solver import Solver
from nrem.solver.coding import Weights, encode

_NEGLIGIBLE = 1e-4
_FORBIDDEN = 1e6
_CHANNEL_PASSES = 2


class FirstPass:
    def __init__(
        self,
        model: Model,
        voice: Voice,
        tape: Floats | None = None,
        noise: Sequence[Floats] | None = None,
    ) -> None:
        """`tape` and `noise` stand in for the model's mel magnitudes, to fit other features."""
        self._model, self._voice, self._settings = model, voice, model.settings.first
        if tape is not None and "learnt" in self._settings.noise:
            raise InputError("--first-noise learnt works on mel bands only")
        self.length = model.settings.training.basis_length
        self._cutter = Cutter(self.length, self._settings.deltas)
        frames = model.speech_tape.locate(voice.basis, self.length)
        self._speech = self._cutter.block(
            "speech", model.speech_tape.frames if tape is None else tape, frames
        )
        self._equalizer = Equalizer(
            [self._speech.tape[one.start : one.stop] for one in model.speech_tape.extents.values()]
        )
        self._noise = NoiseBlocks(
            self._cutter, self._settings, model.noise_sequences if noise is None else noise
        )

    @cached_property
    def _deconvolver(self) -> Deconvolver:
        return Deconvolver(self._model, self._voice)

    def _sparsity(self, blocks: list[Block], windows: Floats, without: range) -> Floats:
        speech, noise = self._settings.sparsity
        parts = []
        for block in blocks:
            penalty = np.full(len(block.atoms), speech if block is self._speech else noise)
            if self._settings.relative_sparsity:
                # A single-band atom has a small sum, and the common penalty would shut it out.
                sums = block.atoms.sum(axis=1) if block.name == "bands" else self._mean_sum
                penalty *= sums * windows.mean() ** self._settings.beta
            parts.append(penalty)
        firsts = self._speech.frames[:, 0]
        parts[0][(without.start <= firsts) & (firsts < without.stop)] = _FORBIDDEN
        return np.concatenate(parts)

    @cached_property
    def _mean_sum(self) -> float:
        return float(self._speech.atoms.sum(axis=1).mean())

    def _snr(self, speech: Floats, noise: Floats) -> float:
        features, weights = self._model.settings.features, self._model.band_weights
        if speech.shape[1] != len(weights):
            return 0.0
        speech, noise = (frame_powers(part / weights, features) for part in (speech, noise))
        # Under speech, noise atoms also make up for an unfamiliar voice; so listen where there is least.
        noise = noise[speech <= np.percentile(speech, 40)].mean()
        snr = 20 * np.log10(
            level(np.sqrt(speech)[:, None]) * speech.any() / np.sqrt(noise + 1e-30) + 1e-10
        )
        return float(np.clip(snr, -SNR_LIMIT, SNR_LIMIT))

    def _solve(self, windows: Floats, blocks: list[Block], without: range) -> list[Weights]:
        settings, device = self._settings, self._model.settings.search.device
        solver = Solver(
            beta=settings.beta,
            algorithm=settings.algorithm,
            iterations=settings.iterations,
            device=device,
        )
        found = encode(
            windows,
            [block.atoms for block in blocks],
            self._sparsity(blocks, windows, without),
            solver,
        )
        found.data[found.data < _NEGLIGIBLE] = 0
        found.eliminate_zeros()
        edges = np.cumsum([0, *(len(block.atoms) for block in blocks)])
        return [found[:, first:end] for first, end in itertools.pairwise(edges)]

    def analyze(
        self, observed: Floats, context: Sequence[Floats] = (), without: range = range(0)
    ) -> Analysis:
        """Explain a prepared spectrogram.

        `context` is noise from around it, and `without` a part of the speech tape to leave unused.
        """
        if not self._settings.equalize:
            return self._fit(observed, context, np.ones_like(observed[0]), without)
        analysis = self._fit(observed, context, self._equalizer.gains(observed), without)
        for _ in range(_CHANNEL_PASSES):
            if (gains := refined_gains(analysis)) is not None:
                analysis = self._fit(observed, context, gains, without)
        return analysis

    def _fit(
        self, observed: Floats, context: Sequence[Floats], gains: Floats, without: range
    ) -> Analysis:
        settings, floor = self._settings, np.float32(self._settings.floor)
        observed, context = observed / gains, [part / gains for part in context]
        blocks = [
            self._speech,
            *self._noise.blocks(observed + floor, [part + floor for part in context]),
        ]
        if "learnt" in settings.noise:
            blocks += self._cutter.sampled(
                "learnt", [self._deconvolver.learn_noise(observed)], settings.context_atoms
            )
        padded, margin = with_pauses(observed, self.length)
        starts = window_starts(len(padded), self.length, min(settings.hop, self.length))
        windows, norms = normalise(
            gather(self._cutter.view(padded + floor), window_frames(starts, self.length))
        )
        starts -= margin
        weights = self._solve(windows, blocks, without)
        blends = [
            block.blend(part.multiply(norms[:, None]), starts, len(observed))
            for block, part in zip(blocks, weights, strict=True)
        ]
        # Speech atoms also soak up babble. True speech pauses, so what never pauses is noise.
        # A segment with a context is cut to its words, and has better noise atoms anyway.
        speech = blends[0].estimate
        leak = np.minimum(
            speech,
            np.float32(settings.leak * (not context))
            * np.percentile(np.pad(speech, ((margin, margin), (0, 0))), 25, axis=0),
        )
        speech, noise = (
            speech - leak,
            np.maximum(sum((blend.estimate for blend in blends[1:]), leak) - floor, 0),
        )
        return Analysis(
            observed=observed,
            speech=speech,
            noise=noise,
            gains=gains,
            speech_blends=blends[:1],
            noise_blends=blends[1:],
            starts=starts,
            norms=norms,
            blocks=blocks,
            weights=weights,
            context=context,
            snr=self._snr(speech * gains, noise * gains),
        )

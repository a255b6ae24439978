"""The fit with a single fixed-length dictionary of speech and noise atoms.

It gives N-REM its noise model and SNR, sparse classification its activations, and feature
enhancement its mask.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from nrem.arrays import Floats
from nrem.decomposition.analysis import SNR_LIMIT, Analysis
from nrem.decomposition.atoms import Block, Cutter
from nrem.decomposition.channel import channel_gains
from nrem.decomposition.deconvolution import Deconvolver
from nrem.decomposition.noise_blocks import NoiseBlocks, quiet_blocks
from nrem.features.level import level
from nrem.features.spectrum import frame_powers
from nrem.features.windows import gather, normalise, window_frames, window_starts
from nrem.model.parts import Model, Voice
from nrem.settings.solver import Solver
from nrem.solver.coding import encode

_NEGLIGIBLE = 1e-4
_FORBIDDEN = 1e6
X = {}


class FirstPass:
    def __init__(self, model: Model, voice: Voice, tape: Floats | None = None, noise: Sequence[Floats] | None = None) -> None:
        """`tape` and `noise` stand in for the model's mel magnitudes, to fit other features."""
        self._model, self._voice, self._settings = model, voice, model.settings.first
        self.length = model.settings.training.basis_length
        self._cutter = Cutter(self.length, self._settings.deltas)
        frames = model.speech_tape.locate(voice.basis, self.length)
        self._speech = self._cutter.block("speech", model.speech_tape.frames if tape is None else tape, frames)
        self._noise = NoiseBlocks(self._cutter, self._settings, model.noise_sequences if noise is None else noise)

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
            parts.append(penalty * X.get(block.name, 1))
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
        snr = 20 * np.log10(level(np.sqrt(speech)[:, None]) * speech.any() / np.sqrt(noise.mean() + 1e-30) + 1e-10)
        return float(np.clip(snr, -SNR_LIMIT, SNR_LIMIT))

    def _fit(self, observed: Floats, gains: Floats, blocks: list[Block], context: Sequence[Floats], rounds: int, earlier: Analysis | None, without: range) -> Analysis:
        settings, floor = self._settings, np.float32(self._settings.floor)
        starts = window_starts(len(observed), self.length, min(settings.hop, self.length))
        windows, norms = normalise(gather(self._cutter.view(observed + floor), window_frames(starts, self.length)))
        solver = Solver(beta=settings.beta, algorithm=settings.algorithm, iterations=rounds, device=self._model.settings.search.device)
        start = sparse.hstack(earlier.weights, format="csr") if earlier else None
        found = encode(windows, [block.atoms for block in blocks], self._sparsity(blocks, windows, without), solver, start)
        found.data[found.data < _NEGLIGIBLE] = 0
        found.eliminate_zeros()
        edges = np.cumsum([0, *(len(block.atoms) for block in blocks)])
        weights = [found[:, first:end] for first, end in zip(edges, edges[1:])]
        blends = [block.blend(part.multiply(norms[:, None]), starts, len(observed)) for block, part in zip(blocks, weights, strict=True)]
        speech = blends[0].estimate
        noise = np.maximum(sum((blend.estimate for blend in blends[1:]), 0 * speech) - floor, 0)
        return Analysis(
            observed=observed, speech=speech, noise=noise, speech_blends=blends[:1], noise_blends=blends[1:],
            starts=starts, norms=norms, blocks=blocks, weights=weights, context=context, gains=gains, snr=self._snr(speech, noise),
        )

    def analyze(self, observed: Floats, context: Sequence[Floats] = (), without: range = range(0)) -> Analysis:
        """Explain a prepared spectrogram that is at least one window long.

        `context` is noise from around it, and `without` a part of the speech tape to leave unused.
        """
        settings, gains = self._settings, np.ones(observed.shape[1], np.float32)
        if settings.equalize:
            gains = channel_gains(observed, self._speech.tape)
            observed, context = observed / gains, [part / gains for part in context]
        floor = np.float32(settings.floor)
        blocks = [self._speech, *self._noise.blocks(observed + floor, [part + floor for part in context])]
        if "learnt" in settings.noise:
            blocks += self._cutter.sampled("learnt", [self._deconvolver.learn_noise(observed)], settings.context_atoms)
        if "quiet" not in settings.noise:
            return self._fit(observed, gains, blocks, context, settings.iterations, None, without)
        # Only a first fit can tell which frames hold no speech: the edges may well hold some.
        later = -(-settings.iterations // 3)
        rough = self._fit(observed, gains, blocks, context, max(settings.iterations - later, 1), None, without)
        blocks = blocks + quiet_blocks(self._cutter, rough, floor)
        rounds = later if settings.algorithm == "newton" else settings.iterations
        return self._fit(observed, gains, blocks, context, rounds, rough, without)

"""The fit with a single fixed-length dictionary of speech and noise atoms.

It gives N-REM its noise model and SNR, sparse classification its activations, and feature
enhancement its mask. Each sliding window y of the input gets its own weights x >= 0, which minimise

    d(y, x A) + x . sparsity,

where the rows of A are the atoms and both they and y have unit norm. The speech atoms' part of x A,
averaged over the windows that cover a frame, is the speech there; the rest is the noise.

A quick fit of a few windows goes ahead, and shapes the dictionary for this utterance: it finds whose
voice it is, and whether its ends are noise that atoms can be cut from.
"""

import itertools
import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from nrem.arrays import Floats, Ints
from nrem.decomposition.analysis import Analysis, estimated_snr
from nrem.decomposition.atoms import Block, BlockMaker
from nrem.decomposition.channel import Equalizer, refined_gains
from nrem.decomposition.deconvolution import Deconvolver
from nrem.decomposition.noise_blocks import NoiseBlocks
from nrem.decomposition.voices import VoicePrior
from nrem.errors import InputError
from nrem.features.windows import gather, normalise, window_frames, window_starts, with_pauses
from nrem.model.parts import Model, Voice
from nrem.settings.decoding import LEARNT_NOISE
from nrem.settings.solver import Solver
from nrem.solver.codebook import Codebook
from nrem.solver.coding import Weights, encode

_NEGLIGIBLE = 1e-4  # a weight that is not kept
_FORBIDDEN = 1e6  # a penalty that no atom can pay
_CHANNEL_PASSES = 2  # further fits, each with better gains
_LEAST_COARSE_FLOOR = 0.01  # with less, the gradient spans too wide a range for 16 bits
_LEAK_PERCENTILE = 25  # of a band's speech over time, that counts as always there
_SCOUT_HOP, _SCOUT_SHARE = 8, 2 / 3  # of the quick fit: frames, and its share of the iterations


class Examples(NamedTuple):
    """What a first pass is made of, in the features that it is to fit."""

    tape: Floats  # of speech
    atoms: Ints  # (atoms, length), in frames of the tape
    utterances: Sequence[Floats]  # of speech, to compare a channel with
    noise: Sequence[Floats]

    @staticmethod
    def in_mel_bands(model: Model, voice: Voice) -> "Examples":
        tape = model.speech_tape
        atoms = tape.locate(voice.basis, model.settings.training.basis_length)
        return Examples(tape.frames, atoms, list(tape.parts().values()), model.noise_sequences)


class _Plan(NamedTuple):
    """How one fit is made."""

    hop: int
    iterations: int
    speech_prices: Floats  # for each speech atom, a factor on its penalty
    pauses: Sequence[slice] = ()  # of the input
    learns_noise: bool = False


class FirstPass:
    def __init__(self, model: Model, voice: Voice, examples: Examples | None = None) -> None:
        self._model, self._voice, self._settings = model, voice, model.settings.first
        if examples and set(LEARNT_NOISE) & set(self._settings.noise):
            raise InputError("--first-noise learnt works on mel bands only")
        self._examples = examples or Examples.in_mel_bands(model, voice)
        tape, atoms, _, noise = self._examples
        self.length = model.settings.training.basis_length
        self._block_maker = BlockMaker(self.length, self._settings.deltas)
        self._speech = self._block_maker.block("speech", tape, atoms)
        self._noise = NoiseBlocks(self._block_maker, self._settings, noise, tape.shape[1])
        self._standing = [self._speech, *self._noise.standing]

    @cached_property
    def _codebook(self) -> Codebook:
        """The atoms that serve every utterance."""
        settings = self._settings
        coarse = "artificial" in settings.noise and settings.floor >= _LEAST_COARSE_FLOOR
        return Codebook(*(block.atoms for block in self._standing), coarse=coarse)

    @cached_property
    def _equalizer(self) -> Equalizer:
        return Equalizer(self._examples.utterances)

    @cached_property
    def _deconvolver(self) -> Deconvolver:
        return Deconvolver(self._model, self._voice)

    @cached_property
    def _voices(self) -> VoicePrior:
        return VoicePrior(self._model, self._voice)

    def _sparsity(self, blocks: list[Block], windows: Floats, speech_prices: Floats) -> Floats:
        """The penalty on each atom's weight."""
        speech, noise = self._settings.sparsity
        parts = []
        for block in blocks:
            penalty = np.full(len(block.atoms), speech if block is self._speech else noise)
            if self._settings.relative_sparsity:
                # A single-band atom has a small sum, and the common penalty would shut it out.
                sums = block.atoms.sum(axis=1) if block.name == "bands" else self._mean_sum
                penalty *= sums * windows.mean() ** self._settings.beta
            parts.append(penalty)
        is_allowed = np.isfinite(speech_prices)
        parts[0][is_allowed] *= speech_prices[is_allowed]
        parts[0][~is_allowed] = _FORBIDDEN
        return np.concatenate(parts)

    @cached_property
    def _mean_sum(self) -> float:
        return float(self._speech.atoms.sum(axis=1).mean())

    def _snr(self, speech: Floats, noise: Floats) -> float:
        """In dB, or 0 for features other than the mel bands."""
        if speech.shape[1] != len(self._model.band_weights):
            return 0.0
        return estimated_snr(self._model, speech, noise)

    def _own_blocks(self, observed: Floats, context: Sequence[Floats], plan: _Plan) -> list[Block]:
        """The noise atoms that come from this utterance and its surroundings."""
        settings, floor = self._settings, np.float32(self._settings.floor)
        blocks = self._noise.own(observed + floor, [part + floor for part in context], plan.pauses)
        if not plan.learns_noise:
            return blocks
        if "learnt" in settings.noise:
            learnt = self._deconvolver.learn_noise(observed)
            blocks += self._block_maker.sampled("learnt", [learnt], settings.context_atoms)
        if {"learnt-context", "learnt-recording"} & set(settings.noise):
            atoms = self._deconvolver.atoms_from_around(observed, context)
            blocks += self._block_maker.in_all_shifts("learnt", atoms, observed.shape[1])
        return blocks

    def _solve(self, windows: Floats, own: list[Block], plan: _Plan) -> list[Weights]:
        """For each block, standing or the utterance's own, weights of (windows, atoms)."""
        settings, blocks = self._settings, [*self._standing, *own]
        solver = Solver(
            beta=settings.beta,
            algorithm=settings.algorithm,
            iterations=plan.iterations,
            relaxation=settings.relaxation,
            projection=settings.projection,
            device=self._model.settings.search.device,
        )
        sparsity = self._sparsity(blocks, windows, plan.speech_prices)
        own_atoms = [block.atoms for block in own]
        found = encode(windows, self._codebook, own_atoms, sparsity, solver, _NEGLIGIBLE)
        edges = np.cumsum([0, *(len(block.atoms) for block in blocks)])
        return [found[:, first:end] for first, end in itertools.pairwise(edges)]

    def _steady_part(self, speech: Floats, margin: int) -> Floats:
        """Speech atoms also soak up babble. True speech pauses, so what never pauses is noise."""
        with_margins = np.pad(speech, ((margin, margin), (0, 0)))
        always_there = np.percentile(with_margins, _LEAK_PERCENTILE, axis=0)
        return np.minimum(speech, np.float32(self._settings.leak) * always_there)

    def _plan(
        self, observed: Floats, context: Sequence[Floats], gains: Floats, without: range
    ) -> _Plan:
        settings, firsts = self._settings, self._speech.frames[:, 0]
        prices = np.where((without.start <= firsts) & (firsts < without.stop), np.inf, 1)
        pauses: Sequence[slice] = ()
        seeks_pauses = "pauses" in settings.noise and not context
        if settings.one_voice or seeks_pauses:
            quick = _Plan(_SCOUT_HOP, math.ceil(_SCOUT_SHARE * settings.iterations), prices)
            scouted = self._fit(observed, context, gains, quick)
            prices = prices * self._voices.factors(scouted.weights[0], settings.one_voice)
            pauses = scouted.silent_ends(self.length) if seeks_pauses else ()
        return _Plan(settings.hop, settings.iterations, prices, pauses, learns_noise=True)

    def analyze(
        self, observed: Floats, context: Sequence[Floats] = (), without: range = range(0)
    ) -> Analysis:
        """Explain a prepared spectrogram.

        `context` is noise from around it, and `without` a part of the speech tape to leave unused.
        """
        equalizes = self._settings.equalize
        gains = self._equalizer.gains(observed) if equalizes else np.ones_like(observed[0])
        plan = self._plan(observed, context, gains, without)
        analysis = self._fit(observed, context, gains, plan)
        for _ in range(_CHANNEL_PASSES * equalizes):
            if (better := refined_gains(analysis)) is not None:
                analysis = self._fit(observed, context, better, plan)
        return analysis

    def _fit(
        self, observed: Floats, context: Sequence[Floats], gains: Floats, plan: _Plan
    ) -> Analysis:
        settings, floor = self._settings, np.float32(self._settings.floor)
        observed, context = observed / gains, [part / gains for part in context]
        own = self._own_blocks(observed, context, plan)
        blocks = [*self._standing, *own]

        padded, margin = with_pauses(observed, self.length)
        starts = window_starts(len(padded), self.length, min(plan.hop, self.length))
        features = self._block_maker.view(padded + floor)
        windows, norms = normalise(gather(features, window_frames(starts, self.length)))
        starts -= margin

        weights = self._solve(windows, own, plan)
        speech_blend, *noise_blends = (
            block.blend(part.multiply(norms[:, None]), starts, len(observed))
            for block, part in zip(blocks, weights, strict=True)
        )

        speech = speech_blend.estimate
        # A segment with a context is cut to its words, and has better noise atoms anyway.
        steady_part = np.zeros_like(speech) if context else self._steady_part(speech, margin)
        fitted_noise = sum(blend.estimate for blend in noise_blends)
        speech = speech - steady_part
        noise = np.maximum(fitted_noise + steady_part - floor, 0)
        return Analysis(
            observed=observed,
            speech=speech,
            noise=noise,
            gains=gains,
            speech_blends=[speech_blend],
            noise_blends=noise_blends,
            starts=starts,
            norms=norms,
            blocks=blocks,
            weights=weights,
            context=context,
            snr=self._snr(speech * gains, noise * gains),
            is_unit_sum=settings.scaling == "unit-sum",
        )

"""Convolutive factorisation with a compact basis: one median template for each HMM state.

The whole spectrogram is fitted as one overlap-add of templates and noise atoms, each placed at every
frame with its own weight (Hurmalainen, Gemmeke and Virtanen, equations 9 and 10).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nrem.arrays import Floats, Ints
from nrem.decomposition.atoms import BlockMaker
from nrem.decomposition.noise_blocks import NoiseBlocks
from nrem.decomposition.separation import Separation
from nrem.dictionary.basis import label_matrix, median_templates, template_takes
from nrem.features.windows import normalise, overlap_add, with_pauses
from nrem.model.parts import Model, Voice
from nrem.solver.convolutive import deconvolve

_LEARNING_ITERATIONS = 50  # updates, when atoms are learnt too
_MOST_LEARNT = 40  # atoms from around an utterance
_NEIGHBOURHOOD = 500  # frames on each side that they are learnt from
# One atom serves every shift here, so far fewer noise atoms do (Hurmalainen 4.3.2).
_SPARSER = 5
# Fitted jointly, windows share the input between them, and need a firmer push to be sparse.
_FIRMER = (3.0, 4.0)
# Of the templates' penalty. At Hurmalainen's 1, our many pooled templates take the noise before the
# atoms have learnt it, and at 0 the atoms take the speech. On the open commands' dev set.
_LEARNT_PRICE = 0.3


@dataclass(frozen=True, kw_only=True)
class Deconvolution(Separation):
    weights: Floats  # (windows, templates)
    starts: Ints  # of the windows, from before frame 0

    def activations(self, mapping: Floats) -> Floats:
        """How active each state is in each frame, as (frames, states).

        `mapping` is (templates, frames of a template * states): the templates' labels.
        """
        margin, frames = -self.starts[0], len(self.observed)
        length = frames + margin - self.starts[-1]
        padded = overlap_add(
            self.weights @ mapping, self.starts + margin, length, frames + 2 * margin
        )
        return padded[margin:-margin]


class Deconvolver:
    def __init__(self, model: Model, voice: Voice) -> None:
        model.require_words()
        first, tape = model.settings.first, model.speech_tape
        fewer = {
            "first_sampled_atoms": -(-first.sampled_atoms // _SPARSER),
            "first_context_atoms": -(-first.context_atoms // _SPARSER),
        }
        self._settings = first.updated(fewer)
        self._block_maker = BlockMaker(model.settings.training.basis_length, first.deltas)
        bands = len(model.band_weights)
        self._noise = NoiseBlocks(self._block_maker, self._settings, model.noise_sequences, bands)
        states = np.zeros_like(model.state_tape)
        for extent in (tape.extents[key] for key in {source.utterance for source in voice.basis}):
            states[extent.start : extent.stop] = model.state_tape[extent.start : extent.stop]
        takes = template_takes(tape, states, self._block_maker.length)
        self._templates = normalise(median_templates(self._block_maker.view(tape.frames), takes))[0]
        self.labels = np.array(
            [label_matrix(states[windows], model.topology.size).mean(axis=0) for windows in takes],
            np.float32,
        )

        # A template fades where its takes pause, so being active says nothing for silence.
        self.labels[:, :: model.topology.size] = 0

    def _sparsity(self, atoms: Floats, learnt: int) -> Floats:
        """The penalty on each atom: the templates, the noise atoms, and those to be learnt."""
        on_speech, on_noise = np.multiply(self._settings.sparsity, _FIRMER)
        sparsity = np.full(len(atoms), on_speech, np.float32)
        sparsity[len(self._templates) : len(atoms) - learnt] = on_noise
        sparsity[len(atoms) - learnt :] *= _LEARNT_PRICE
        if self._settings.relative_sparsity:
            sparsity *= np.minimum(atoms.sum(axis=1) * 2, self._templates.sum(axis=1).mean())
        return sparsity

    def _random_atoms(self, frames: int) -> Floats:
        """Enough to cover every frame once (Hurmalainen 4.3.2)."""
        shape = -(-frames // self._block_maker.length), self._templates.shape[1]
        return normalise(np.random.default_rng(0).uniform(0.5, 1, shape).astype(np.float32))[0]

    def _fit(
        self, magnitudes: Floats, atoms: Floats, sparsity: Floats, learnt: int
    ) -> tuple[Floats, Floats]:
        features = self._block_maker.view(magnitudes + np.float32(self._settings.floor))
        if learnt:  # each update then costs three times as much
            return deconvolve(features, atoms, sparsity, _LEARNING_ITERATIONS, learnt)
        iterations, relaxation = self._settings.nmd_iterations, self._settings.nmd_relaxation
        return deconvolve(features, atoms, sparsity, iterations, relaxation=relaxation)

    def _learnt_from(self, magnitudes: Floats, *, has_speech: bool) -> Floats:
        """Noise atoms by Hurmalainen's equation 12. The templates, if present, stay as they are."""
        padded, _ = with_pauses(magnitudes, self._block_maker.length)
        start = self._random_atoms(len(magnitudes))[:_MOST_LEARNT]
        atoms = np.vstack([self._templates, start])
        sparsity, first = self._sparsity(atoms, len(start)), 0 if has_speech else -len(start)
        _, fitted = self._fit(padded, atoms[first:], sparsity[first:], len(start))
        return fitted[-len(start) :]

    def atoms_from_around(self, observed: Floats, context: Sequence[Floats]) -> Floats:
        """Noise atoms learnt from the context alone, or from it and the utterance as one recording."""
        before, after = context[:2] or (observed[:0], observed[:0])
        before, after = before[-_NEIGHBOURHOOD:], after[:_NEIGHBOURHOOD]
        atoms = [self._templates[:0]]
        if "learnt-context" in self._settings.noise and len(before) + len(after):
            atoms.append(self._learnt_from(np.vstack([before, after]), has_speech=False))
        if "learnt-recording" in self._settings.noise:
            atoms.append(self._learnt_from(np.vstack([before, observed, after]), has_speech=True))
        return np.vstack(atoms)

    def _separate(self, observed: Floats, noise: list[Floats], learn: bool) -> Deconvolution:
        length, floor = self._block_maker.length, np.float32(self._settings.floor)
        templates, (frames, bands) = len(self._templates), observed.shape
        learnt = self._random_atoms(frames if learn else 0)
        atoms = np.vstack([self._templates, *noise, learnt], dtype=np.float32)

        padded, margin = with_pauses(observed, length)
        weights, atoms = self._fit(padded, atoms, self._sparsity(atoms, len(learnt)), len(learnt))
        starts = np.arange(len(weights))

        def estimate_by(some: slice) -> Floats:
            whole = overlap_add(weights[:, some] @ atoms[some], starts, length, len(padded))
            return whole[margin : margin + frames, :bands]

        return Deconvolution(
            observed=observed,
            speech=estimate_by(slice(templates)),
            noise=np.maximum(estimate_by(slice(templates, None)) - floor, 0),
            weights=weights[:, :templates] / atoms.shape[1] ** 0.5,
            starts=starts - margin,
        )

    def separate(self, observed: Floats, context: Sequence[Floats] = ()) -> Deconvolution:
        floor = np.float32(self._settings.floor)
        own = self._noise.own(observed + floor, [part + floor for part in context])
        noise = [block.atoms for block in (*self._noise.standing, *own)]
        noise.append(self.atoms_from_around(observed, context))
        return self._separate(observed, noise, "learnt" in self._settings.noise)

    def learn_noise(self, observed: Floats) -> Floats:
        """The noise that atoms learnt from the mixture itself can find (Hurmalainen 3.5)."""
        return self._separate(observed, [], True).noise + np.float32(self._settings.floor)

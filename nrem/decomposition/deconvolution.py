"""Convolutive factorisation with a compact basis: one median template for each HMM state."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nrem.arrays import Floats, Ints
from nrem.decomposition.atoms import Cutter
from nrem.decomposition.noise_blocks import NoiseBlocks
from nrem.decomposition.separation import Separation
from nrem.dictionary.basis import label_matrix, median_templates, template_takes
from nrem.features.windows import normalise, overlap_add, with_pauses
from nrem.model.parts import Model, Voice
from nrem.solver.convolutive import deconvolve

_ITERATIONS = 50
# One atom serves every shift here, so far fewer noise atoms do (Hurmalainen 4.3.2).
_SPARSER = 5
# Fitted jointly, windows share the input between them, and need a firmer push to be sparse.
_FIRMER = (3.0, 4.0)


@dataclass(frozen=True, kw_only=True)
class Deconvolution(Separation):
    weights: Floats  # (windows, templates)
    starts: Ints  # of the windows, from before frame 0

    def activations(self, mapping: Floats) -> Floats:
        """How active each state is in each frame, given the templates' labels."""
        margin, frames = -self.starts[0], len(self.observed)
        length = frames + margin - self.starts[-1]
        return overlap_add(
            self.weights @ mapping, self.starts + margin, length, frames + 2 * margin
        )[margin:-margin]


class Deconvolver:
    def __init__(self, model: Model, voice: Voice) -> None:
        model.require_words()
        first, tape = model.settings.first, model.speech_tape
        self._settings = first.updated(
            {
                "first_sampled_atoms": -(-first.sampled_atoms // _SPARSER),
                "first_context_atoms": -(-first.context_atoms // _SPARSER),
            }
        )
        self._cutter = Cutter(model.settings.training.basis_length, first.deltas)
        self._noise = NoiseBlocks(self._cutter, self._settings, model.noise_sequences)
        states = np.zeros_like(model.state_tape)
        for extent in (tape.extents[key] for key in {source.utterance for source in voice.basis}):
            states[extent.start : extent.stop] = model.state_tape[extent.start : extent.stop]
        takes = template_takes(tape, states, self._cutter.length)
        self._templates = normalise(median_templates(self._cutter.view(tape.frames), takes))[0]
        self.labels = np.array(
            [label_matrix(states[windows], model.topology.size).mean(axis=0) for windows in takes],
            np.float32,
        )

        # A template fades where its takes pause, so being active says nothing for silence.
        self.labels[:, :: model.topology.size] = 0

    def _separate(self, observed: Floats, noise: list[Floats], learn: bool) -> Deconvolution:
        length, floor, speech = (
            self._cutter.length,
            np.float32(self._settings.floor),
            len(self._templates),
        )
        learnt = -(-len(observed) // length) if learn else 0  # enough to cover every frame once
        random = np.random.default_rng(0).uniform(0.5, 1, (learnt, self._templates.shape[1]))
        atoms = np.vstack([self._templates, *noise, normalise(random)[0]], dtype=np.float32)
        on_speech, on_noise = np.multiply(self._settings.sparsity, _FIRMER)
        sparsity = np.full(
            len(atoms), on_speech, np.float32
        )  # learnt atoms would else take the speech
        sparsity[speech : len(atoms) - learnt] = on_noise
        if self._settings.relative_sparsity:
            sparsity *= np.minimum(atoms.sum(axis=1) * 2, self._templates.sum(axis=1).mean())
        padded, margin = with_pauses(observed, length)
        weights, atoms = deconvolve(
            self._cutter.view(padded + floor), atoms, sparsity, _ITERATIONS, learnt
        )
        estimates = [
            overlap_add(
                weights[:, part] @ atoms[part], np.arange(len(weights)), length, len(padded)
            )[margin : margin + len(observed), : observed.shape[1]]
            for part in (slice(speech), slice(speech, None))
        ]
        return Deconvolution(
            observed=observed,
            speech=estimates[0],
            noise=np.maximum(estimates[1] - floor, 0),
            weights=weights[:, :speech] / atoms.shape[1] ** 0.5,
            starts=np.arange(len(weights)) - margin,
        )

    def separate(self, observed: Floats, context: Sequence[Floats] = ()) -> Deconvolution:
        floor = np.float32(self._settings.floor)
        blocks = self._noise.blocks(observed + floor, [part + floor for part in context])
        return self._separate(
            observed, [block.atoms for block in blocks], "learnt" in self._settings.noise
        )

    def learn_noise(self, observed: Floats) -> Floats:
        """The noise that atoms learnt from the mixture itself can find (Hurmalainen 3.5)."""
        return self._separate(observed, [], True).noise + np.float32(self._settings.floor)

"""Sparse classification: a state is as likely as the first pass's atoms of it are active."""

from __future__ import annotations

from functools import cached_property

import scipy

from nrem.arrays import Floats, Ints
from nrem.decomposition.first_pass import FirstPass
from nrem.errors import log
from nrem.model.parts import Archives, Model, Voice
from nrem.settings.decoding import Curve, Scoring
from nrem.sources.activations import ARCHIVE, Fit, activation_costs, label_learner, learnt_labels
from nrem.sources.base import Learn, Source, at_snr
from nrem.sources.lesson import Lesson, Rewording


def _fitter(model: Model, voice: Voice) -> Fit:
    first_pass, tape = FirstPass(model, voice), model.speech_tape

    def fit(key: str) -> tuple[scipy.sparse.csr_array, Ints]:
        analysis = first_pass.analyze(tape[key], without=tape.extents[key])
        return analysis.speech_weights, analysis.starts

    return fit


class SparseClassification(Source):
    clears = True
    tuned = ("penalty_sc", "silence_activation_sc")

    @classmethod
    def train(cls, lesson: Lesson) -> Learn | None:
        return label_learner(lesson.model, "sc", _fitter)

    @classmethod
    def extend(cls, lesson: Lesson, whole: Lesson) -> None:
        if whole.model.pooled.archives.get(ARCHIVE):
            log.warning("the learnt labels do not cover the new atoms, and are dropped")

    @classmethod
    def reworded(cls, archives: Archives, rewording: Rewording) -> Archives:
        if ARCHIVE not in archives or all(rewording.names.values()):
            return archives
        log.warning("the learnt labels do not fit the atoms that are left, and are dropped")
        return {name: entries for name, entries in archives.items() if name != ARCHIVE}

    @cached_property
    def activations(self) -> Floats:
        """(frames, states)."""
        model, voice, analysis = self.model, self.evidence.engine.voice, self.evidence.analysis
        if model.settings.first.labels == "learnt":
            return analysis.mapped_activations(learnt_labels(model, voice, "sc", len(voice.basis)))
        return analysis.activations(model.state_tape, model.topology.size)

    def costs(self, scoring: Scoring) -> Floats:
        silence = at_snr(scoring.silence_activation_sc, self.evidence.analysis.snr)
        return activation_costs(self.activations, silence)

    def penalty(self, scoring: Scoring) -> float:
        return at_snr(scoring.penalty_sc, self.evidence.analysis.snr)

    def weight(self, scoring: Scoring) -> Curve:
        return scoring.weight_sc

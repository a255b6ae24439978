"""Non-negative matrix deconvolution: a state is as likely as its template is active."""

from __future__ import annotations

from functools import cached_property

import scipy

from nrem.arrays import Floats, Ints
from nrem.decomposition.deconvolution import Deconvolution, Deconvolver
from nrem.model.parts import Model, Voice
from nrem.settings.decoding import Scoring
from nrem.sources.activations import Fit, activation_costs, label_learner, learnt_labels
from nrem.sources.base import Learn, Source
from nrem.sources.lesson import Lesson

_SILENCE_IN_A_SEGMENT = 0.25  # which is cut to its words; on the open commands' dev set


def _fitter(model: Model, voice: Voice) -> Fit:
    # The speech is clean, so recorded noise would only take time.
    deconvolver = Deconvolver(model.with_settings({"first_noise": "artificial"}), voice)

    def fit(key: str) -> tuple[scipy.sparse.csr_array, Ints]:
        found = deconvolver.separate(model.speech_tape[key])
        return scipy.sparse.csr_array(found.weights), found.starts

    return fit


class Templates(Source):
    tuned = ("penalty_nmd", "silence_activation_nmd")

    @classmethod
    def train(cls, lesson: Lesson) -> Learn | None:
        return label_learner(lesson.model, "nmd", _fitter)

    @classmethod
    def extend(cls, lesson: Lesson, whole: Lesson) -> None:
        """Learnt labels are dropped, as sparse classification's are."""

    @cached_property
    def deconvolution(self) -> Deconvolution:
        evidence = self.evidence
        return evidence.engine.ready(Deconvolver).separate(evidence.observed, evidence.context)

    @cached_property
    def activations(self) -> Floats:
        """(frames, states)."""
        engine = self.evidence.engine
        labels = engine.ready(Deconvolver).labels
        if self.model.settings.first.labels == "learnt":
            labels = learnt_labels(self.model, engine.voice, "nmd", len(labels))
        return self.deconvolution.activations(labels)

    def costs(self, scoring: Scoring) -> Floats:
        share = _SILENCE_IN_A_SEGMENT if self.evidence.is_segment else 1
        return activation_costs(self.activations, share * scoring.silence_activation_nmd)

    def penalty(self, scoring: Scoring) -> float:
        return scoring.penalty_nmd

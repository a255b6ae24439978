"""The streams of evidence about one piece of an utterance. Each is computed when first asked for."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from nrem.arrays import Floats
from nrem.decomposition.analysis import Analysis
from nrem.decomposition.deconvolution import Deconvolution, Deconvolver
from nrem.decomposition.first_pass import FirstPass
from nrem.decomposition.matching import ExemplarBank, Matcher
from nrem.decomposition.separation import Separation
from nrem.errors import InputError
from nrem.model.parts import Model, Voice
from nrem.recognition.neighbours import Neighbours

# Taking all the noise out leaves holes that the GMM has never seen.
_RESIDUAL_NOISE = 0.15


class Engine:
    """A voice made ready for use. Each part is prepared when first needed."""

    def __init__(self, model: Model, voice: Voice) -> None:
        self.model, self.voice = model, voice

    @cached_property
    def first_pass(self) -> FirstPass:
        return FirstPass(self.model, self.voice)

    @cached_property
    def bank(self) -> ExemplarBank:
        return ExemplarBank(self.model, self.voice)

    @cached_property
    def deconvolver(self) -> Deconvolver:
        return Deconvolver(self.model, self.voice)

    @cached_property
    def neighbours(self) -> Neighbours:
        return Neighbours(self.model, self.voice)

    def mapping(self, name: str, shape: tuple[int, int]) -> Floats:
        if name not in self.voice.mappings or self.voice.mappings[name].shape != shape:
            raise InputError("this model has no learnt labels for its atoms; train it with --learn-mapping")
        return self.voice.mappings[name]


def enhanced_features(model: Model, separation: Separation) -> Floats:
    return model.gmm_features(separation.observed * (separation.mask + np.float32(_RESIDUAL_NOISE)))


class Evidence:
    def __init__(self, engine: Engine, mel: Floats, context: Sequence[Floats] = ()) -> None:
        self.engine, self.model = engine, engine.model
        self.frames = len(mel)
        if self.model.settings.gmm.cepstral_input:
            self.observed, self.level = mel, 1.0
        else:
            self.observed, self.level = self.model.prepared(mel)
        self._context = [part * self.model.band_weights / np.float32(self.level) for part in context]
        if (missing := self.model.settings.training.basis_length - len(mel)) > 0:
            quietest = self.observed[self.observed.sum(axis=1).argmin()]
            self.observed = np.vstack([self.observed, np.tile(quietest, (missing, 1))])

    @cached_property
    def analysis(self) -> Analysis:
        return self.engine.first_pass.analyze(self.observed, self._context)

    @cached_property
    def matcher(self) -> Matcher:
        return Matcher(self.model, self.engine.bank, self.analysis)

    @cached_property
    def deconvolution(self) -> Deconvolution:
        return self.engine.deconvolver.separate(self.observed, self._context)

    def gmm_costs(self, separation: Separation | None = None) -> Floats:
        """(frames, states), for the input as it is or enhanced by a separation."""
        features = enhanced_features(self.model, separation) if separation else self.model.gmm_features(self.observed)
        back_end = self.engine.voice.back_end(self.model.settings.search.back_end, enhanced=separation is not None)
        return -back_end.log_likelihoods(features)

    def activations(self, method: str) -> Floats:
        """(frames, states), by sparse classification (sc) or by NMD."""
        settings, states = self.model.settings, self.model.topology.size
        is_learnt, width = settings.first.labels == "learnt", states * settings.training.basis_length
        if method == "nmd":
            labels = self.engine.deconvolver.labels
            return self.deconvolution.activations(self.engine.mapping("nmd", (len(labels), width)) if is_learnt else labels)
        if is_learnt:
            return self.analysis.mapped_activations(self.engine.mapping("sc", (len(self.engine.voice.basis), width)))
        return self.analysis.activations(self.model.state_tape, states)

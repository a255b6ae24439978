"""The streams of evidence about one piece of an utterance. Each is computed when first asked for."""

from collections.abc import Sequence
from copy import copy
from functools import cached_property

import numpy as np

from nrem.arrays import Floats
from nrem.decomposition.analysis import Analysis
from nrem.decomposition.deconvolution import Deconvolution
from nrem.decomposition.matching import Matcher
from nrem.decomposition.separation import Separation
from nrem.model.parts import Model
from nrem.recognition.engine import Engine
from nrem.search.refine import Refiner

# Taking all the noise out leaves holes that the GMM has never seen.
_RESIDUAL_NOISE = 0.15


def enhanced_features(model: Model, separation: Separation) -> Floats:
    return model.gmm_features(separation.observed * (separation.mask + np.float32(_RESIDUAL_NOISE)))


class Evidence:
    def __init__(
        self, engine: Engine, mel: Floats, context: Sequence[Floats] = (), least_level: float = 0.0
    ) -> None:
        self.engine, self.model = engine, engine.model
        self.frames = len(mel)
        if self.model.settings.gmm.cepstral_input:
            self.observed, self.level = mel, 1.0
        else:
            self.observed, self.level = self.model.prepared(mel, least_level)
        self._context = [
            part * self.model.band_weights / np.float32(self.level) for part in context
        ]

    @cached_property
    def analysis(self) -> Analysis:
        return self.engine.first_pass.analyze(self.observed, self._context)

    @cached_property
    def matcher(self) -> Matcher:
        return Matcher(self.model, self.engine.bank, self.analysis)

    @cached_property
    def deconvolution(self) -> Deconvolution:
        return self.engine.deconvolver.separate(self.observed, self._context)

    @cached_property
    def refiner(self) -> Refiner:
        search, hop = self.model.settings.search, self.model.settings.exemplars.hop
        return Refiner(
            self.matcher.costs,
            self.matcher.grid,
            hop,
            search.beam if search.search == "fast" else None,
        )

    def as_mel(self, prepared: Floats) -> Floats:
        """Back on the input's own scale."""
        return prepared * np.float32(self.level) / self.model.band_weights

    def with_model(self, model: Model) -> "Evidence":
        """The same evidence, but for N-REM's, which is redone with another model's divergence."""
        other = copy(self)
        other.model = model
        for name in ("matcher", "refiner"):
            vars(other).pop(name, None)
        return other

    @cached_property
    def plain_costs(self) -> Floats:
        """The GMM's, as (frames, states)."""
        back_end = self.engine.voice.back_end(self.model.settings.search.back_end)
        return -back_end.log_likelihoods(self.model.gmm_features(self.observed))

    @cached_property
    def clean_costs(self) -> Floats:
        return -self.engine.voice.back_end("clean").log_likelihoods(
            self.model.gmm_features(self.observed)
        )

    def costs_after(self, separation: Separation) -> Floats:
        back_end = self.engine.voice.back_end(self.model.settings.search.back_end, enhanced=True)
        return -back_end.log_likelihoods(enhanced_features(self.model, separation))

    @cached_property
    def enhanced_costs(self) -> Floats:
        return self.costs_after(self.analysis)

    @cached_property
    def neighbour_costs(self) -> Floats:
        return self.engine.neighbours.costs(self.observed)

    @cached_property
    def activations(self) -> Floats:
        """Sparse classification's, as (frames, states)."""
        if self.model.settings.first.labels == "learnt":
            return self.analysis.mapped_activations(
                self.engine.mapping("sc", len(self.engine.voice.basis))
            )
        return self.analysis.activations(self.model.state_tape, self.model.topology.size)

    @cached_property
    def template_activations(self) -> Floats:
        labels, is_learnt = (
            self.engine.deconvolver.labels,
            self.model.settings.first.labels == "learnt",
        )
        return self.deconvolution.activations(
            self.engine.mapping("nmd", len(labels)) if is_learnt else labels
        )

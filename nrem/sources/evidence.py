"""One piece of an utterance, and what the sources have found out about it so far."""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from nrem.arrays import Floats
from nrem.decomposition.analysis import Analysis, estimated_snr
from nrem.io.audio.samples import Audio
from nrem.model.parts import Model
from nrem.sources.engine import Engine

Found = TypeVar("Found")


class Evidence:
    """Nothing is computed until it is asked for, and nothing twice."""

    def __init__(
        self,
        engine: Engine,
        mel: Floats,
        context: Sequence[Floats] = (),
        least_level: float = 0.0,
        *,
        before: Floats | None = None,
        audio: Audio | None = None,
        audio_before: Audio | None = None,
        is_segment: bool | None = None,
        is_live: bool = False,
        noise: Floats | None = None,
        offset: int = 0,
        goes_on: bool = False,
        memory: dict[object, Any] | None = None,
    ) -> None:
        """All are mel magnitudes. `context` is noise: from just before, just after, and further off.

        `before` is what came before this piece, if not the context. A context marks a segment, cut
        to its words, unless `is_segment` says otherwise. If `is_live`, the future is not known yet.
        `audio` is the waveform as it came, if there is one. Its time 0 is the start of frame 0.
        `noise` is the user's estimate of the noise in each cell, which overrules the sources'.
        `offset` is the frames before this piece, and `goes_on` says that a live input has not ended.
        In `memory`, which all pieces of an input share, a source may keep what it has worked out.
        """
        self.engine, self.model = engine, engine.model
        self.frames, self.audio, self.audio_before = len(mel), audio, audio_before
        if self.model.settings.gmm.cepstral_input:
            self.observed, self.level = mel, 1.0
        else:
            self.observed, self.level = self.model.prepared(mel, least_level)
        self.is_live, self.given_noise = is_live, noise
        self.offset, self.goes_on = offset, goes_on
        self.memory = {} if memory is None else memory
        self.is_segment = bool(context) if is_segment is None else is_segment
        self.context = [self.as_prepared(part) for part in context]
        self.before, self.after = self.context[:2] or (self.observed[:0], self.observed[:0])
        if before is not None:
            self.before = self.as_prepared(before)
        self.removed = np.zeros_like(mel)  # noise that has been taken out of the mel magnitudes
        self._least_level = least_level
        self._sources: dict[object, Any] = {}

    def reduced_to(
        self, observed: Floats, around: float = 1.0, before: Floats | None = None
    ) -> "Evidence":
        """The same piece with less noise. `around` is the share of it that stays in its surroundings.

        `observed` and `before` are prepared, as this one's are.
        """
        other = Evidence(
            self.engine,
            self.as_mel(observed),
            [around * self.as_mel(part) for part in self.context],
            self._least_level,
            before=self.as_mel(around * self.before if before is None else before),
            audio=self.audio,
            audio_before=self.audio_before,
            is_segment=self.is_segment,
            is_live=self.is_live,
            noise=self.given_noise,
            offset=self.offset,
            goes_on=self.goes_on,
            memory=self.memory,
        )
        other.removed = self.removed + self.as_mel(np.maximum(self.observed - observed, 0))
        return other

    @property
    def is_clip(self) -> bool:
        """Whether nothing is known of what came before it. Its length then hints at what it holds."""
        return not self.is_live and not len(self.before) and not self.context

    def source(self, kind: Callable[["Evidence"], Found]) -> Found:
        if kind not in self._sources:
            self._sources[kind] = kind(self)
        return self._sources[kind]

    @cached_property
    def analysis(self) -> Analysis:
        """The first pass, which most of the exemplar methods share."""
        return self.with_given_noise(self.engine.first_pass.analyze(self.observed, self.context))

    def with_given_noise(self, analysis: Analysis) -> Analysis:
        if self.given_noise is None:
            return analysis
        noise = self.as_prepared(np.maximum(self.given_noise - self.removed, 0))
        snr = estimated_snr(self.model, analysis.speech * analysis.gains, noise)
        return replace(analysis, noise=noise / analysis.gains, snr=snr)

    def as_prepared(self, mel: Floats) -> Floats:
        return mel * self.model.band_weights / np.float32(self.level)

    def as_mel(self, prepared: Floats) -> Floats:
        """Back on the input's own scale."""
        return prepared * np.float32(self.level) / self.model.band_weights

    def with_model(self, model: Model) -> "Evidence":
        """The same piece and first pass, for sources that are to run with other settings."""
        other = copy(self)
        other.model, other._sources = model, {}
        return other

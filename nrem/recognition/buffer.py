"""All that is kept of an input: what is not final yet, and as much of the past as sources need."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from nrem.arrays import Floats
from nrem.io.audio.samples import Audio
from nrem.sources.base import Needs
from nrem.sources.engine import Engine
from nrem.sources.evidence import Evidence

# Of the speech's level. A piece that is all pause must not be raised to that of speech.
_LEAST_LEVEL = 0.1


class Buffer:
    def __init__(
        self, engine: Engine, needs: Needs, context: Sequence[Floats] = (), *, is_live: bool = False
    ) -> None:
        self.engine, self.needs, self.is_live = engine, needs, is_live
        self.offset = 0  # frames before those that are not final
        self.goes_on = is_live
        self._memory: dict[object, Any] = {}
        self.level = 0.0  # of the speech, if it is known
        self.audio: Audio | None = None  # from the input's start; live, only its end can be read
        self.given_noise: Floats | None = None  # a user's estimate, from the input's start
        self._settings, self._context = engine.model.settings, context
        self._mel = self._noise = np.zeros((0, len(engine.model.band_weights)), np.float32)
        self._before = context[0] if context else self._mel

    def __len__(self) -> int:
        return len(self._mel)

    def add(self, mel: Floats) -> None:
        self._mel = np.concatenate([self._mel, mel]) if len(self._mel) else mel

    def _seconds(self, frames: int) -> float:
        """The time that many frames after the last final one."""
        return max(self.offset + frames, 0) * self._settings.features.seconds

    def add_samples(self, samples: Floats, rate: int) -> None:
        """The waveform of a live input, which is kept only if it is needed."""
        if not self.needs.audio or not len(samples):
            return
        first = int(self._seconds(-self.needs.history) * rate)
        past = self.audio.read(first) if self.audio else samples[:0]
        kept = np.concatenate([past, samples], dtype=np.float32)

        def fetch(start: int, end: int) -> Floats:
            return kept[start - first : end - first]

        self.audio = Audio(fetch, rate, first + len(kept), kept.shape[1])

    def _waveform(self, start: int, end: int) -> Audio | None:
        return self.audio and self.audio.segment(self._seconds(start), self._seconds(end))

    def evidence(self, frames: int) -> Evidence:
        """Of the first frames that are not final."""
        gathered = [self._noise, self._noise[:0]] if len(self._noise) else []
        mel, given = self._mel[:frames], self.given_noise
        return Evidence(
            self.engine,
            mel,
            self._context or gathered,
            _LEAST_LEVEL * self.level,
            before=self._before,
            audio=self._waveform(0, frames),
            audio_before=self._waveform(-self.needs.history, 0),
            is_segment=bool(self._context),
            is_live=self.is_live,
            noise=None if given is None else given[self.offset :][: len(mel)],
            offset=self.offset,
            goes_on=self.goes_on,
            memory=self._memory,
        )

    @property
    def noise_frames(self) -> int:
        """How much noise it gathers from pauses. A segment has its context instead."""
        if self._context or self._settings.gmm.cepstral_input:
            return 0
        return round(self._settings.search.gathered_noise / self._settings.features.seconds)

    def advance(self, frames: int, pauses: Sequence[slice]) -> None:
        """Those frames are final. Their pauses become noise examples, in place of the oldest: the
        continuous method of Hurmalainen, Gemmeke and Virtanen."""
        final, self._mel = self._mel[:frames], self._mel[frames:]
        self.offset += frames
        noise = [final[pause] for pause in pauses if final[pause].any()]
        self._noise = np.concatenate([self._noise, *noise])[-self.noise_frames :]
        past = np.concatenate([self._before, final])
        self._before = past[max(len(past) - self.needs.history, 0) :]

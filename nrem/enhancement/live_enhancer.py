"""Enhancement of audio as it arrives. Each word, and each second of pause, comes out when final."""

from collections.abc import Iterable
from functools import partial

import numpy as np

from nrem.arrays import Floats
from nrem.enhancement.enhancer import LONG_WINDOW
from nrem.enhancement.estimates import Estimate, guided_estimate
from nrem.enhancement.filtering import Filter, Resynthesis, unchanged
from nrem.features.stft import Stft
from nrem.io.audio.samples import Audio
from nrem.model.parts import Model
from nrem.recognition.live_recognizer import LiveRecognizer, Look
from nrem.sources.base import Needs
from nrem.sources.engine import Engines

_PAST, _FUTURE = 1.5, 0.1  # seconds around a piece that its gains draw on


class LiveEnhancer:
    """Samples are (samples, channels), on the 16-bit scale. In all, as many come out as go in."""

    def __init__(self, model: Model, rate: int, speaker: str | None = None) -> None:
        self._features = model.settings.features
        history = int((_PAST + LONG_WINDOW) / self._features.seconds) + 1
        needs = Needs(audio=True, history=history)
        self._recognizer = LiveRecognizer(Engines(model)(speaker), rate, "fusion", needs)
        self._estimate: Estimate | None = None
        self._rate = rate
        self._start(1)

    def _start(self, channels: int) -> None:
        self._resynthesis = Resynthesis(channels, _PAST, _FUTURE)
        self._nothing = Audio.of(np.zeros((0, channels)), self._rate)

    def _up_to(self, end: float) -> Floats:
        stft = Stft(self._recognizer.buffer.audio or self._nothing, LONG_WINDOW)
        apply: Filter = unchanged
        if self._estimate:
            apply = partial(self._estimate.filtered, stft, self._features)
        return self._resynthesis.up_to(stft, apply, end)

    def _enhanced(self, looks: Iterable[Look]) -> Floats:
        blocks, seconds = [self._nothing.read()], self._features.seconds
        for piece in (piece for look in looks for piece in look.pieces):
            self._estimate = guided_estimate(piece).after(self._estimate, round(_PAST / seconds))
            blocks.append(self._up_to((piece.offset + piece.frames) * seconds))
        return np.concatenate(blocks)

    def feed(self, samples: Floats) -> Floats:
        if not self._recognizer.buffer.audio:
            self._start(samples.shape[1])
        return self._enhanced(self._recognizer.feed(samples))

    def flush(self) -> Floats:
        """For an input that has stalled: all but the last window."""
        return self._enhanced(self._recognizer.flush())

    def close(self) -> Floats:
        return np.concatenate([self.flush(), self._up_to(np.inf)])

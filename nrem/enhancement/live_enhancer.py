"""Enhancement of audio as it arrives. Each word, and each second of pause, comes out when final."""

from collections.abc import Iterable
from functools import partial

import numpy as np

from nrem.arrays import Floats
from nrem.enhancement.enhancer import LONG_WINDOW
from nrem.enhancement.estimates import Estimate, fused_estimate, mel_estimate
from nrem.enhancement.filtering import Filter, Resynthesis, unchanged
from nrem.features.stft import Stft
from nrem.io.audio.samples import Audio
from nrem.model.parts import Model
from nrem.recognition.live_recognizer import LiveRecognizer
from nrem.recognition.pieces import Piece
from nrem.sources.dnn import has_network

_PAST, _FUTURE = 1.5, 0.1  # seconds around a piece that its gains draw on


class LiveEnhancer:
    """Samples are (samples, channels), on the 16-bit scale. In all, as many come out as go in."""

    def __init__(self, model: Model, rate: int, channels: int) -> None:
        self._features, self._rate = model.settings.features, rate
        self._recognizer = LiveRecognizer(model, rate, "fusion")
        self._resynthesis = Resynthesis(channels, _PAST, _FUTURE)
        self._kept, self._dropped = np.zeros((0, channels), np.float32), 0
        self._estimate: Estimate | None = None

    def _stft(self) -> Stft:
        kept, dropped = self._kept, self._dropped

        def fetch(start: int, end: int) -> Floats:
            return kept[start - dropped : end - dropped]

        return Stft(Audio(fetch, self._rate, dropped + len(kept), kept.shape[1]), LONG_WINDOW)

    def _up_to(self, end: float) -> Floats:
        stft = self._stft()
        apply: Filter = unchanged
        if self._estimate:
            apply = partial(self._estimate.filtered, stft, self._features)
        return self._resynthesis.up_to(stft, apply, end)

    def _enhanced(self, pieces: Iterable[Piece]) -> Floats:
        blocks, seconds = [self._kept[:0]], self._features.seconds
        for piece in pieces:
            evidence = piece.evidence
            if has_network(evidence.model):
                estimate = fused_estimate(piece)
            else:
                estimate = mel_estimate(evidence, evidence.analysis, piece.offset)
            self._estimate = estimate.after(self._estimate, round(_PAST / seconds))
            end = (piece.offset + piece.frames) * seconds
            blocks.append(self._up_to(end))
            spent = max(int((end - _PAST - LONG_WINDOW) * self._rate) - self._dropped, 0)
            self._kept, self._dropped = self._kept[spent:], self._dropped + spent
        return np.concatenate(blocks)

    def feed(self, samples: Floats) -> Floats:
        self._kept = np.concatenate([self._kept, samples], dtype=np.float32)
        return self._enhanced(piece for piece, _ in self._recognizer.feed(samples))

    def close(self) -> Floats:
        last = self._enhanced(piece for piece, _ in self._recognizer.close())
        return np.concatenate([last, self._up_to(np.inf)])

"""Mel magnitudes of audio that is still arriving."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import soxr

from nrem.arrays import Floats
from nrem.errors import InputError
from nrem.features.spectrum import first_sample, frame_count, mel_magnitudes
from nrem.io.audio.samples import Audio
from nrem.settings.features import Features


class LiveMel:
    """It works on blocks of one size, so that how the audio was chunked changes no value."""

    def __init__(self, settings: Features, rate: int, frames: int) -> None:
        """A block is about `frames` frames."""
        self._lead = max(-first_sample(settings.at_rate(rate)), 0)
        self._settings = replace(settings, snip_edges=True)
        self._rate, self._block = rate, round(frames * settings.seconds * rate)
        self._resampler: soxr.ResampleStream | None = None
        self._waiting = self._unframed = np.zeros((0, 0), np.float32)

    def _start(self, channels: int) -> None:
        self._waiting = np.zeros((0, channels), np.float32)
        self._unframed = np.zeros((self._lead, channels), np.float32)
        if self._rate != self._settings.sample_frequency:
            self._resampler = soxr.ResampleStream(
                self._rate, self._settings.sample_frequency, channels
            )

    def _frames(self, block: Floats, *, is_last: bool = False) -> Floats:
        if self._resampler:
            block = self._resampler.resample_chunk(np.ascontiguousarray(block), is_last)
            if is_last:
                self._resampler.clear()
        samples, settings = np.concatenate([self._unframed, block]), self._settings
        self._unframed = samples[frame_count(len(samples), settings) * settings.shift :]
        return mel_magnitudes(Audio.of(samples, settings.sample_frequency), settings)

    def feed(self, samples: Floats) -> Iterator[Floats]:
        """samples is (samples, channels). Gives the frames of each block that is now whole."""
        if not len(samples):
            return
        if not self._waiting.shape[1]:
            self._start(samples.shape[1])
        if samples.shape[1] != self._waiting.shape[1]:
            raise InputError(
                f"the stream had {self._waiting.shape[1]} channels, and now has {samples.shape[1]}"
            )
        self._waiting = np.concatenate([self._waiting, samples])
        while len(self._waiting) >= self._block:
            block, self._waiting = np.split(self._waiting, [self._block])
            yield self._frames(block)

    def flush(self) -> Iterator[Floats]:
        """The frames of a block that is not whole. More samples may follow."""
        if self._waiting.shape[1]:
            rest, self._waiting = self._waiting, self._waiting[:0]
            yield self._frames(rest, is_last=True)

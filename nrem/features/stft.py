"""A short-time Fourier transform that can be undone, a stretch of frames at a time."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from nrem.arrays import Floats
from nrem.io.audio.samples import Audio

_HOP = 0.008  # seconds


class Stft:
    """Frame n is centred on sample n * hop, at the audio's own rate."""

    def __init__(self, audio: Audio, window: float) -> None:
        self.audio, self.hop = audio, max(round(_HOP * audio.rate), 1)
        self._overlap = 2 * max(round(window / _HOP / 2), 2)
        self.size = self._overlap * self.hop
        self.window = np.sin(np.pi * np.arange(self.size) / self.size).astype(np.float32)
        self.hertz = np.fft.rfftfreq(self.size, 1 / audio.rate)
        self.frames = range(
            1 - self._overlap // 2, audio.length // self.hop + self._overlap // 2 + 1
        )

    def between(self, start: float, end: float) -> range:
        """The frames centred between two times in seconds, which may be infinite."""
        bounds = np.clip(
            np.ceil(np.array([start, end]) * self.audio.rate / self.hop),
            self.frames.start,
            self.frames.stop,
        )
        return range(int(bounds[0]), int(bounds[1]))

    def times(self, frames: range) -> Floats:
        return np.array(frames) * self.hop / self.audio.rate

    def samples_of(self, frames: range) -> range:
        """Those that some frames cover, which may lie beyond the audio's ends."""
        half = self.size // 2
        return range(frames.start * self.hop - half, (frames.stop - 1) * self.hop + half)

    def analyse(self, frames: range) -> Floats:
        """Complex, as (frames, channels, bins)."""
        covered = self.samples_of(frames)
        start, end = covered.start, covered.stop
        samples = self.audio.read(max(start, 0), end)
        lead = max(-start, 0)
        samples = np.pad(samples, ((lead, end - start - lead - len(samples)), (0, 0)))
        return np.fft.rfft(
            sliding_window_view(samples, self.size, axis=0)[:: self.hop] * self.window
        )

    def synthesise(self, spectra: Floats) -> Floats:
        """Consecutive frames' share of the samples that they cover, as (samples, channels)."""
        count, channels, _ = spectra.shape
        parts = np.fft.irfft(spectra, self.size) * (self.window * (2 / self._overlap))
        hops = np.zeros((count + self._overlap - 1, self.hop, channels), np.float32)
        for n in range(self._overlap):
            hops[n : n + count] += parts[:, :, n * self.hop : (n + 1) * self.hop].swapaxes(1, 2)
        return hops.reshape(-1, channels)

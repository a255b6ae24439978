"""Frames, spectra and mel magnitudes, as Kaldi computes them."""

from collections.abc import Callable, Iterator
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from nrem.arrays import Floats
from nrem.errors import InputError
from nrem.io.audio.samples import Audio
from nrem.settings.features import Features

_BLOCK = 2000  # frames analysed at a time, which keeps memory flat


def frame_count(samples: int, settings: Features) -> int:
    if not settings.snip_edges:
        return (samples + settings.shift // 2) // settings.shift
    return max(0, 1 + (samples - settings.window) // settings.shift)


def first_sample(settings: Features) -> int:
    """Where frame 0 starts. Without snipping, that is before the audio."""
    return 0 if settings.snip_edges else settings.shift // 2 - settings.window // 2


def frame_blocks(audio: Audio, settings: Features) -> Iterator[Floats]:
    """Blocks of (frames, channels, samples) at the settings' rate; at least one, if empty."""
    audio = audio.resampled(settings.sample_frequency)
    count = frame_count(audio.length, settings)
    for first in range(0, max(count, 1), _BLOCK):
        if not count:
            yield np.zeros((0, audio.channels, settings.window), np.float32)
            return
        start = first_sample(settings) + first * settings.shift
        end = start + (min(_BLOCK, count - first) - 1) * settings.shift + settings.window
        overhang = (max(-start, 0), max(end - audio.length, 0))
        samples = np.pad(audio.read(max(start, 0), end), (overhang, (0, 0)), "symmetric")
        yield sliding_window_view(samples, settings.window, axis=0)[:: settings.shift]


def without_dc(frames: Floats) -> Floats:
    return frames - frames.mean(axis=-1, keepdims=True)


def map_frames(audio: Audio, settings: Features, function: Callable[[Floats], Floats]) -> Floats:
    """Apply a function to blocks of (frames, channels, samples) with their DC removed."""
    blocks = frame_blocks(audio, settings)
    return np.concatenate([function(without_dc(block)) for block in blocks], dtype=np.float32)


@cache
def _povey(size: int) -> Floats:
    return np.asarray(np.hanning(size) ** 0.85, np.float32)


def emphasised(frames: Floats, settings: Features) -> Floats:
    previous = np.concatenate([frames[..., :1], frames[..., :-1]], axis=-1)
    return frames - settings.preemphasis_coefficient * previous


def windowed(frames: Floats, settings: Features) -> Floats:
    return emphasised(frames, settings) * _povey(settings.window)


def magnitudes(frames: Floats, settings: Features) -> Floats:
    """(frames, channels, bins)."""
    return np.abs(np.fft.rfft(windowed(frames, settings), settings.fft_size))


def to_mel(hertz: Floats | float) -> Floats:
    return 1127 * np.log1p(np.asarray(hertz) / 700)


def to_hertz(mel: Floats) -> Floats:
    return 700 * np.expm1(mel / 1127)


def band_edges(settings: Features) -> Floats:
    """In mel: the lower edge, the centre of each band, and the upper edge."""
    nyquist = settings.sample_frequency / 2
    high = settings.high_freq if settings.high_freq > 0 else nyquist + settings.high_freq
    if not settings.low_freq < high <= nyquist:
        raise InputError(f"the mel bands must lie between 0 and {nyquist:g} Hz, low before high")
    return np.linspace(to_mel(settings.low_freq), to_mel(high), settings.num_mel_bins + 2)


def triangles(edges: Floats, fft_size: int, rate: int) -> Floats:
    """As (bins, bands). Band b rises from edges[b] to edges[b + 1] and falls to edges[b + 2], in mel."""
    bins = to_mel(np.fft.rfftfreq(fft_size, 1 / rate))[:, None]
    rising = (bins - edges[:-2]) / (edges[1:-1] - edges[:-2])
    falling = (edges[2:] - bins) / (edges[2:] - edges[1:-1])
    filters = np.maximum(np.minimum(rising, falling), 0)
    if not filters.any(axis=0).all():
        raise InputError(f"{len(edges) - 2} mel bands are too many for this frame length")
    return np.asarray(filters, np.float32)


@cache
def mel_filters(settings: Features) -> Floats:
    return triangles(band_edges(settings), settings.fft_size, settings.sample_frequency)


def spectrogram(audio: Audio, settings: Features) -> Floats:
    """STFT magnitudes, averaged over the channels."""
    settings = settings.at_rate(audio.rate)
    return map_frames(audio, settings, lambda frames: magnitudes(frames, settings).mean(axis=1))


def mel_magnitudes(audio: Audio, settings: Features) -> Floats:
    settings = settings.at_rate(audio.rate)

    def bands(frames: Floats) -> Floats:
        spectra = magnitudes(frames, settings)
        channels = [spectra[:, 0], spectra[:, -1]] if settings.stereo else [spectra.mean(axis=1)]
        return np.hstack([channel @ mel_filters(settings) for channel in channels])

    return map_frames(audio, settings, bands)


def as_mono(bands: Floats, settings: Features) -> Floats:
    return np.asarray(np.mean(np.hsplit(bands, 2), axis=0)) if settings.stereo else bands


@cache
def _band_responses(settings: Features) -> Floats:
    turn = np.exp(-2j * np.pi * np.fft.rfftfreq(settings.fft_size))
    emphasis = np.abs(1 - settings.preemphasis_coefficient * turn)
    return np.asarray(
        emphasis @ mel_filters(settings) * np.linalg.norm(_povey(settings.window)), np.float32
    )


def densities(mel: Floats, settings: Features) -> Floats:
    """Each band's magnitude per bin, without the pre-emphasis, for a window of unit norm."""
    return as_mono(mel, settings) / _band_responses(settings)


def frame_powers(mel: Floats, settings: Features) -> Floats:
    """The signal's power in each frame, up to a constant."""
    if settings.from_table:
        return np.square(mel).sum(axis=1)
    return densities(mel, settings) ** 2 @ mel_filters(settings).sum(axis=0)

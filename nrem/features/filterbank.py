"""Mel filterbanks with every option of Kaldi's, for other people's recognisers."""

from functools import cache

import numpy as np

from nrem.arrays import Floats
from nrem.errors import InputError
from nrem.features.spectrum import (
    band_edges,
    emphasised,
    frame_blocks,
    to_hertz,
    to_mel,
    triangles,
    without_dc,
)
from nrem.io.audio.samples import Audio
from nrem.settings.features import KALDI_BINS, Features, KaldiFeatures


def safe_log(energies: Floats) -> Floats:
    return np.log(np.maximum(energies, np.finfo(np.float32).eps))


@cache
def _window(size: int, options: KaldiFeatures) -> Floats:
    angle = np.linspace(0, 2 * np.pi, size)
    constant = options.blackman_coeff
    shapes = {
        "povey": np.hanning(size) ** 0.85,
        "hamming": np.hamming(size),
        "hanning": np.hanning(size),
        "sine": np.sin(angle / 2),
        "blackman": constant - np.cos(angle) / 2 + (0.5 - constant) * np.cos(2 * angle),
        "rectangular": np.ones(size),
    }
    return np.asarray(shapes[options.window_type], np.float32)


def _warped_edges(settings: Features, options: KaldiFeatures) -> Floats:
    """In mel. Between two bends f becomes f / warp; outside them, straight lines keep both ends."""
    edges, warp = band_edges(settings), options.vtln_warp
    if warp == 1:
        return edges
    hertz = to_hertz(edges)
    nyquist = settings.sample_frequency / 2
    upper = options.vtln_high if options.vtln_high >= 0 else nyquist + options.vtln_high
    bends = np.array([options.vtln_low * max(1, warp), upper * min(1, warp)])
    low, high = hertz[0], hertz[-1]
    if not (low < options.vtln_low and bends[0] < bends[1] and upper < high):
        raise InputError(
            f"--vtln-low and --vtln-high must lie between {low:g} and {high:g} Hz, low before high"
        )
    return to_mel(np.interp(hertz, [low, *bends, high], [low, *bends / warp, high]))


@cache
def _filters(size: int, settings: Features, options: KaldiFeatures) -> Floats:
    return triangles(_warped_edges(settings, options), size, settings.sample_frequency)


def _at_wanted_rate(audio: Audio, settings: Features, options: KaldiFeatures) -> Audio:
    wanted = settings.sample_frequency or audio.rate
    if audio.rate > wanted and not options.allow_downsample:
        raise InputError(
            f"the audio's rate is {audio.rate} Hz, not {wanted} Hz, and --allow-downsample is false"
        )
    return audio.resampled(wanted) if options.allow_upsample else audio


def bands_and_energy(
    audio: Audio, settings: Features, options: KaldiFeatures
) -> tuple[Floats, Floats]:
    """The mel powers or magnitudes, as (frames, bands), and the log energy, as (frames,)."""
    audio = _at_wanted_rate(audio, settings, options)
    settings = settings.at_rate(audio.rate, KALDI_BINS)
    size = settings.fft_size if options.round_to_power_of_two else settings.window
    filters = _filters(size, settings, options)
    # Seeded by the audio, so that the result does not depend on how jobs were split.
    rng = np.random.default_rng(audio.length)
    bands, energies = [], []
    for frames in frame_blocks(audio, settings):
        if options.dither:
            frames = frames + options.dither * rng.standard_normal(frames.shape, np.float32)
        raw = without_dc(frames) if options.remove_dc_offset else frames
        shaped = emphasised(raw, settings) * _window(settings.window, options)
        spectra = np.abs(np.fft.rfft(shaped, size)).mean(axis=1)
        bands.append((spectra**2 if options.use_power else spectra) @ filters)
        energies.append(np.square(raw if options.raw_energy else shaped).sum(axis=-1).mean(axis=1))
    energy = np.maximum(np.concatenate(energies), options.energy_floor)
    return np.concatenate(bands), safe_log(energy)


def fbank(audio: Audio, settings: Features, options: KaldiFeatures | None = None) -> Floats:
    """As (frames, bands), with a column more if the energy is asked for."""
    options = options or KaldiFeatures.of("fbank", {})
    bands, energy = bands_and_energy(audio, settings, options)
    if options.use_log_fbank:
        bands = safe_log(bands)
    if not options.use_energy:
        return bands
    return np.column_stack([bands, energy] if options.htk_compat else [energy, bands])

"""Masks in mel bands: the one that a method finds, and audio filtered by any."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from nrem.arrays import Floats
from nrem.decomposition.separation import ratio_gains
from nrem.enhancement.estimates import Estimate
from nrem.enhancement.filtering import WINDOW, Filter, filtered_blocks
from nrem.enhancement.resolution import between_bands
from nrem.errors import InputError
from nrem.features.spectrum import frame_count
from nrem.features.stft import Stft
from nrem.io.audio.samples import Audio
from nrem.recognition.pieces import Piece
from nrem.recognition.provenance import exemplars_of
from nrem.settings.features import Features
from nrem.sources.base import Source

_STRETCH = 500  # frames that are filtered at a time
_MARGIN = 10  # frames on each side, since the STFT's lie between them
_HIGHEST = 1.01  # compression may take a mask a little over 1
_SLACK = 2  # frames by which tools that count them differently may disagree


def path_mask(piece: Piece, method: type[Source]) -> Floats:
    """s / (s + n) of the exemplars along the best path (thesis equation 9.4), as (frames, bands)."""
    evidence = piece.evidence
    separation = exemplars_of(piece, method).separation(piece.lattice, piece.path)
    speech = separation.speech * separation.gains
    noise = separation.noise * separation.gains + evidence.as_prepared(evidence.removed)
    return ratio_gains(speech, noise)[: piece.frames]


def _check(mask: Floats, frames: int, bands: int) -> None:
    if mask.ndim != 2 or abs(len(mask) - frames) > _SLACK or (len(mask) and mask.shape[1] != bands):
        raise InputError(f"the mask has the shape {mask.shape}, but the audio has {frames, bands}")
    if not np.isfinite(mask).all() or mask.min(initial=0) < -1e-4:
        raise InputError("the mask holds NaN, infinite or negative values")
    if mask.max(initial=0) > _HIGHEST:
        raise InputError(f"the mask goes up to {mask.max():g}, but its values must be from 0 to 1")


def _as_given(heard: Floats, hertz: Floats, gains: Floats) -> Floats:
    return gains


def masked_blocks(audio: Audio, mask: Floats, settings: Features) -> Iterator[Floats]:
    """The audio with each cell scaled by the mask, interpolated between the bands' centres."""
    settings = settings.at_rate(audio.rate)
    frames = frame_count(audio.resampled(settings.sample_frequency).length, settings)
    _check(mask, frames, settings.bands)
    mask = mask if len(mask) else np.ones((1, settings.bands), np.float32)
    stft = Stft(audio, WINDOW)

    def stretches() -> Iterator[tuple[Filter, float]]:
        for start in range(0, len(mask), _STRETCH):
            first, end = max(start - _MARGIN, 0), start + _STRETCH
            gains = between_bands(mask[first : end + _MARGIN], settings)
            estimate = Estimate(first, [gains], _as_given, least_gain=0)
            until = end * settings.seconds if end < len(mask) else np.inf
            yield partial(estimate.filtered, stft, settings), until

    return filtered_blocks(stft, stretches(), 0, audio.channels)

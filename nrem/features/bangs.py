"""Turning down bangs and clicks. Left as they are, they would set the level that words are judged by."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from nrem.arrays import Flags, Floats

# Lengths are in frames, and the other numbers are ratios of magnitudes.
_RISE_TIME, _RISE = 4, 10  # a bang rises this much to its peak, in that time
_PEAK_REACH, _NEAR_PEAK = 20, 0.7  # and what follows is hardly louder; a word goes on rising
_SYLLABLE = 15
_AUDIBLE = 1.5  # against the background
_FAR_LOUDER, _STILL_LOUDER = 6, 3  # than all else: before it is turned down, and after


def _abrupt_sounds(levels: Floats, background: float) -> Flags:
    """Their frames: from each onset until the sound has died away, or another rises out of it."""
    earlier = np.append(np.full(_RISE_TIME, background), levels)[: len(levels)]
    coming = sliding_window_view(np.pad(levels, (0, _PEAK_REACH)), _PEAK_REACH + 1).max(axis=1)
    is_onset = (levels > _RISE * np.maximum(earlier, background)) & (levels > _NEAR_PEAK * coming)
    is_abrupt = np.zeros(len(levels), bool)
    for onset in np.flatnonzero(is_onset):
        if not is_abrupt[onset]:
            tail = levels[onset:]
            is_over = (tail < _AUDIBLE * background) | (tail > 2 * np.minimum.accumulate(tail))
            length = int(np.append(is_over, True).argmax())
            is_abrupt[max(onset - _RISE_TIME, 0) : onset + length] = True
    return is_abrupt


def without_bangs(spectrogram: Floats) -> Floats:
    """The same array, unless a sound starts abruptly and is far louder than all that does not.

    That sound stays the loudest, so little is lost if it was a word after all.
    """
    levels = spectrogram.mean(axis=1)
    if len(levels) < _SYLLABLE or not levels.any():
        return spectrogram
    background = float(np.percentile(levels[levels > 0], 20))
    is_abrupt = _abrupt_sounds(levels, background)
    if not is_abrupt.any():
        return spectrogram
    others = sliding_window_view(np.where(is_abrupt, 0, levels), _SYLLABLE)
    lasting, peak = np.median(others, axis=1).max(), levels[is_abrupt].max()
    if lasting < _AUDIBLE * background or peak < _FAR_LOUDER * lasting:
        return spectrogram
    power = np.log(_STILL_LOUDER) / np.log(peak / lasting)
    excess = np.where(is_abrupt, np.maximum(levels / lasting, 1), 1)
    return spectrogram * (excess ** (power - 1)).astype(np.float32)[:, None]

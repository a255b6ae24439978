"""Turning down bangs and clicks. Left as they are, they would set the level that words are judged by."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from nrem.arrays import Floats

# Lengths are in frames, and the other numbers are ratios of magnitudes.
_RISE_TIME, _RISE = 3, 10  # a bang rises this much to its peak, in that time
_PEAK_REACH, _NEAR_PEAK = 20, 0.7  # and what follows is hardly louder; a word goes on rising
_SYLLABLE, _LONGEST = 15, 200
_AUDIBLE = 1.5  # against the background
_FAR_LOUDER, _STILL_LOUDER = 6, 3  # than all else: before it is turned down, and after
# No word of the open keywords' dev set is so much louder than something that is itself so clear.
_BEYOND_WORDS, _CLEAR = 30, 15


def _abrupt_sounds(levels: Floats, background: float) -> Iterator[slice]:
    """From each onset until the sound has died away, or another rises out of it."""
    earlier = np.append(np.full(_RISE_TIME, background), levels)[: len(levels)]
    coming = sliding_window_view(np.pad(levels, (0, _PEAK_REACH)), _PEAK_REACH + 1).max(axis=1)
    is_onset = (levels > _RISE * np.maximum(earlier, background)) & (levels > _NEAR_PEAK * coming)
    end = 0
    for onset in np.flatnonzero(is_onset).tolist():
        if onset >= end:
            tail = levels[onset : onset + _LONGEST]
            is_over = (tail < _AUDIBLE * background) | (tail > 2 * np.minimum.accumulate(tail))
            end = onset + int(np.append(is_over, True).argmax())
            yield slice(max(onset - _RISE_TIME, 0), end)


def without_bangs(spectrogram: Floats, words: Sequence[slice] = ()) -> Floats:
    """The same array, unless a sound starts abruptly and is far louder than all that does not.

    Many words start so too, and only a search can tell. So the `words` that it has found are spared.
    """
    levels = spectrogram.mean(axis=1)
    if len(levels) < _SYLLABLE or not levels.any():
        return spectrogram
    if levels.max() <= _RISE * levels.min():  # as in most looks at a stream
        return spectrogram
    background = float(np.percentile(levels[levels > 0], 20))
    is_abrupt, is_spoken = np.zeros((2, len(levels)), bool)
    for word in words:
        is_spoken[word] = True
    sounds = list(_abrupt_sounds(levels, background))
    for sound in sounds:
        is_abrupt[sound] = True
    if not sounds:
        return spectrogram

    others = sliding_window_view(np.where(is_abrupt, 0, levels), _SYLLABLE)
    lasting = float(np.median(others, axis=1).max())
    loudest = int((levels * is_abrupt).argmax())
    excess = levels[loudest] / max(lasting, background)
    is_no_word = not is_spoken[loudest] or (
        excess > _BEYOND_WORDS and lasting > _CLEAR * background
    )
    if lasting < _AUDIBLE * background or excess < _FAR_LOUDER or not is_no_word:
        return spectrogram
    power = np.log(_STILL_LOUDER) / np.log(excess)
    above = np.where(is_abrupt, np.maximum(levels / lasting, 1), 1)
    return spectrogram * (above ** (power - 1)).astype(np.float32)[:, None]

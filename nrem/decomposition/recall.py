"""Finding where in some recorded noise the noise of an input was heard before.

A dictionary with every shift of every noise recording is too large to fit, and a sample of it seldom
holds the one shift that is right. But noise has a grain, a flicker from frame to frame, which speech
only partly covers. So each block i of the input is correlated with the grain at every place p of the
recordings, and a Viterbi search follows them, with a cost for each jump:

    total[i, p] = score[i, p] - UNHEARD + max(total[i - 1, p - BLOCK], best[i - 1] - JUMP),

where best[i] is the highest total up to block i, or 0. Noise that was never heard gains nothing.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from nrem.arrays import Floats, Ints

_BLOCK = 16  # frames
_TREND = 7  # frames; what changes more slowly than their mean is no grain
_SWING = 0.1  # in log level, beyond which a change counts for little more: it may be speech
_SHARED = 0.7  # of a change in all bands at once, the part that is left out: any bang has it
# A score is the mean correlation of a block's frames. On the open digits' dev set it is about 0.6 in
# noise that recurs, and the best of 20,000 other places keeps up 0.1.
_UNHEARD, _JUMP = 0.14, 0.45
_LEAST_PERCENTILE, _CHANNEL_BANDS, _COLOUR_BY_CHANCE = 20, 3, 0.15
# A band that lacks so much in log level for so many frames is missing, and so many may be.
_MISSING, _SYLLABLE, _MOST_MISSING = 0.2, 15, 0.04
_TINY = np.float32(1e-4)  # of the level


class Recalled(NamedTuple):
    """Some frames of the input, and the noise that they hold, as (frames, bands)."""

    frames: slice
    noise: Floats


def _moving_mean(rows: Floats, size: int) -> Floats:
    """As scipy.ndimage.uniform_filter1d, whose import would slow every recogniser's start."""
    padded = np.pad(rows, ((size // 2, size // 2), (0, 0)), "edge")
    return np.asarray(sum(padded[n : n + len(rows)] for n in range(size)) / size)


def grain(spectrogram: Floats) -> Floats:
    """(frames, bands), each frame at unit norm. It depends on neither the level nor the channel."""
    logs = np.log(spectrogram + _TINY)
    flicker = np.tanh((logs - _moving_mean(logs, _TREND)) / _SWING)
    flicker -= _SHARED * flicker.mean(axis=1, keepdims=True)
    return flicker / np.sqrt(np.square(flicker).sum(axis=1, keepdims=True) + 1e-3)


def _filled_up(frames: Floats) -> Floats:
    """With zeros, to a whole number of blocks."""
    return np.pad(frames, ((0, -len(frames) % _BLOCK), (0, 0)))


class NoiseTape:
    """Recordings of noise end to end, weighted by band, and each at about the level 1."""

    def __init__(self, parts: Sequence[Floats]) -> None:
        self.frames = _filled_up(np.concatenate(parts))
        grains = _filled_up(np.concatenate([grain(part) for part in parts]))
        self._grain = np.pad(grains, ((0, _BLOCK), (0, 0)))

    def scores(self, heard: Floats) -> Floats:
        """Of the grain of an input, as (blocks, places).

        The places of one phase do not overlap, so they are the rows of a matrix without a copy.
        """
        places, size = len(self.frames), _BLOCK * heard.shape[1]
        blocks = np.ascontiguousarray(_filled_up(heard).reshape(-1, size).T / _BLOCK)
        found = np.empty((places, blocks.shape[1]), np.float32)
        for phase in range(
            _BLOCK
        ):  # with the tape on the left, BLAS is twice as fast for few blocks
            found[phase::_BLOCK] = self._grain[phase:][:places].reshape(-1, size) @ blocks
        return np.ascontiguousarray(found.T)


def best_places(scores: Floats) -> Ints:
    """For each block, its place on the best path, or -1 for noise that was never heard."""
    totals, before = scores - _UNHEARD, [0.0]  # the best total before each block
    totals[0] -= _JUMP
    for last, row in pairwise(totals):
        before.append(max(before[-1], float(last.max())))
        row[:_BLOCK] += before[-1] - _JUMP
        row[_BLOCK:] += np.maximum(last[:-_BLOCK], before[-1] - _JUMP)

    places = np.full(len(scores) + 1, -1)
    for n in reversed(range(len(scores))):
        earlier = places[n + 1] - _BLOCK
        if earlier >= 0 and totals[n, earlier] >= before[n + 1] - _JUMP:
            places[n] = earlier
        elif totals[n].max() > before[n]:
            places[n] = totals[n].argmax()
    return places[:-1]


def _runs(scores: Floats) -> Iterator[tuple[int, int, float]]:
    """Blocks from one to before another that follow a tape, and the place of the first.

    That lies between two frames, towards the neighbour that scores better.
    """
    places = best_places(scores)
    lags = np.where(places < 0, np.inf, places - _BLOCK * np.arange(len(places)))
    jumps = np.flatnonzero(lags[1:] != lags[:-1]) + 1
    for first, end in pairwise([0, *jumps.tolist(), len(places)]):
        if places[first] >= 0:
            around = (places[first:end, None] + (-1, 0, 1)).clip(0, scores.shape[1] - 1)
            before, here, after = np.take_along_axis(scores[first:end], around, 1).mean(axis=0)
            fraction = (after - before) / max(2 * (here - min(before, after)), 1e-9)
            yield first, end, float(places[first] + np.clip(fraction, -1, 1))


def _played(tape: Floats, place: float, frames: int) -> Floats:
    """Between two frames, their powers are mixed."""
    places = (int(np.floor(place)) + np.arange(frames + 1)).clip(0, len(tape) - 1)
    powers, share = np.square(tape[places]), place % 1
    return np.sqrt((1 - share) * powers[:-1] + share * powers[1:])


def _log_gains(ratios: Floats) -> Floats:
    """For each band, from the log ratios of the input to the recording, as (frames, bands).

    Speech only adds, and leaves many cells alone. So the level is the commonest ratio, and if the
    least ratios differ much from band to band, the noise has come through another channel.
    """
    least = np.percentile(ratios, _LEAST_PERCENTILE, axis=0)
    colour = _moving_mean(least[:, None], _CHANNEL_BANDS)[:, 0] - np.median(least)
    colour *= colour.std() > _COLOUR_BY_CHANCE
    ordered = np.sort(ratios - colour, axis=None)
    quarter = max(len(ordered) // 4, 1)
    densest = (ordered[quarter:] - ordered[: len(ordered) - quarter]).argmin()
    return ordered[densest + quarter // 2] + colour


def recall(observed: Floats, tapes: Sequence[NoiseTape]) -> Iterator[Recalled]:
    """Each stretch of a prepared spectrogram whose noise is on one of the tapes."""
    heard = grain(observed)
    runs = list(_runs(np.hstack([tape.scores(heard) for tape in tapes])))
    recorded = np.concatenate([tape.frames for tape in tapes]) if runs else observed
    for first, end, place in runs:
        frames = slice(first * _BLOCK, end * _BLOCK)
        noise = _played(recorded, place, len(observed[frames]))
        ratios = np.log((observed[frames] + _TINY) / (noise + _TINY))
        gains = _log_gains(ratios)
        # The grain can recur while the sound swells otherwise. What is not there cannot be taken out.
        if np.mean(_moving_mean(ratios - gains, _SYLLABLE) < -_MISSING) < _MOST_MISSING:
            yield Recalled(frames, noise * np.exp(gains, dtype=np.float32))

"""Exemplar matching in cepstra, which is what lets N-REM understand a voice that it never heard.

Magnitudes add up, so they can explain noise away, but they differ more between two speakers than
between two words. Mean-normalised cepstra with their derivatives do not (thesis table 2.1). So each
cell is also rebuilt there, from the same exemplars. With m their mean, E the n exemplars less m, and
y the window, the cost is

    min over x of |y - m - x E|^2 + ridge n |x|^2  =  |y - m|^2 - |W (y - m)|^2,

where W = (L + ridge n)^(-1/2) V' E, and V L V' = E E'. That is a matrix product for all cells at once.
"""

from itertools import groupby
from typing import NamedTuple

import numpy as np

from nrem.arrays import Floats, Ints
from nrem.decomposition.analysis import Analysis
from nrem.dictionary.exemplars import Dictionary
from nrem.dictionary.tape import Tape
from nrem.features.spectrum import as_mono
from nrem.features.windows import gather, window_frames
from nrem.gmm.features import from_magnitudes
from nrem.model.parts import Model, Voice
from nrem.solver.threads import share_out

# These were chosen on the dev sets of the three open corpora.
_RIDGE = 15.0
_DIRECTIONS = 24  # of each dictionary, the strongest that are kept
_FLOOR = 0.02  # of the level
_SNRS, _NOISE_LEFT = (15, 25), (0.04, 3.0)  # in quiet, the mask would only take out the voice
_SCALE = 1 / 16  # brings a cost to about the size of a divergence in magnitudes
_STRIDE = 2  # the derivatives stand in for the frames that are skipped
_MOST_UTTERANCES = 2000  # that the spread of the features is measured on


def rebuilding(exemplars: Floats, ridge: float, directions: int) -> tuple[Floats, Floats]:
    """The m and W above, for exemplars of (exemplars, values)."""
    mean = exemplars.mean(axis=0)
    centred = exemplars - mean
    strengths, mixtures = np.linalg.eigh(centred @ centred.T)
    scaled = mixtures / np.sqrt(np.maximum(strengths, 0) + ridge * len(exemplars))
    return mean, scaled[:, -directions:].T @ centred


class _OneLength(NamedTuple):
    """The dictionaries of one length."""

    length: int
    units: Ints
    means: Floats  # (dictionaries, values)
    directions: Floats  # the rows of every W
    shifts: Floats  # W m, for each of those rows
    firsts: Ints  # each dictionary's first row

    def costs(self, windows: Floats) -> Floats:
        """(windows, dictionaries)."""
        own = np.square(windows).sum(axis=1, keepdims=True)
        to_means = own - 2 * windows @ self.means.T + np.square(self.means).sum(axis=1)
        explained = np.square(windows @ self.directions.T - self.shifts)
        return to_means - np.add.reduceat(explained, self.firsts, axis=1)


def _sampled(frames: Ints) -> Ints:
    """Of (windows, length) frame numbers, those that are compared."""
    return frames[:, (frames.shape[1] - 1) % _STRIDE :: _STRIDE]


def _spread_in_states(frames: Floats, states: Ints) -> Floats:
    """Each feature's standard deviation within a state of speech."""
    spoken = np.unique(states[states > 0])
    scatter = sum(frames[states == n].var(axis=0) * np.sum(states == n) for n in spoken)
    variances = scatter / max(int(np.count_nonzero(states)), 1)
    return np.sqrt(np.maximum(variances, frames.var(axis=0) / 20 + 1e-6)).astype(np.float32)


class CepstralBank:
    def __init__(self, model: Model, voice: Voice) -> None:
        voice.require_sources("--cepstral-share")
        self._model = model
        keys = sorted({source.utterance for one in voice.dictionaries for source in one.sources})
        tape = Tape.of({key: self._cepstra(model.speech[key] * model.band_weights) for key in keys})
        some = keys[:: len(keys) // _MOST_UTTERANCES + 1]
        frames, states = (np.concatenate([of[key] for key in some]) for of in (tape, model.states))
        self._spread = _spread_in_states(frames, states)
        tape.frames[:] /= self._spread
        by_length = sorted(voice.dictionaries, key=lambda one: one.length)
        self._groups = [
            self._group(list(found), tape)
            for _, found in groupby(by_length, lambda one: one.length)
        ]

    def _cepstra(self, weighted: Floats) -> Floats:
        return from_magnitudes(as_mono(weighted, self._model.settings.features), _FLOOR)

    def _group(self, dictionaries: list[Dictionary], tape: Tape) -> _OneLength:
        length, units = dictionaries[0].length, self._model.topology.units
        exemplars = (
            gather(tape.frames, _sampled(tape.locate(one.sources, length))) for one in dictionaries
        )
        fits = [rebuilding(rows, _RIDGE, _DIRECTIONS) for rows in exemplars]
        return _OneLength(
            length,
            units=np.array([units.index(one.unit) for one in dictionaries]),
            means=np.array([mean for mean, _ in fits]),
            directions=np.vstack([rows for _, rows in fits]),
            shifts=np.concatenate([rows @ mean for mean, rows in fits]),
            firsts=np.cumsum([0, *(len(rows) for _, rows in fits[:-1])]),
        )

    def costs(self, analysis: Analysis, shape: tuple[int, ...]) -> Floats:
        """Of the input with its noise masked out, on a grid of (starts, units, lengths).

        A cell with no exemplars costs infinity.
        """
        hop = self._model.settings.exemplars.hop
        noise_left = np.interp(analysis.snr, _SNRS, _NOISE_LEFT)
        enhanced = analysis.observed * analysis.gains * (analysis.mask + np.float32(noise_left))
        features = self._cepstra(enhanced) / self._spread
        costs = np.full(shape, np.inf, np.float32)

        def fill(some: slice) -> None:
            for group in self._groups[some]:
                starts = np.arange(0, shape[0] * hop - group.length + 1, hop)
                frames = _sampled(window_frames(starts, group.length))
                scale = _SCALE * group.length / (_STRIDE * frames.shape[1])
                found = scale * group.costs(gather(features, frames))
                costs[: len(starts), group.units, group.length // hop - 1] = found

        share_out(fill, len(self._groups), 1)
        return costs

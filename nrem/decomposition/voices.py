"""One voice says a whole utterance, so the speech atoms of other voices can be made dearer.

In heavy noise, atoms of many voices together can rebuild almost anything, babble above all. The
voice of a training utterance is taken to be its colour: how its log spectrum differs, on average,
from that of all the speech in the same HMM states. So it needs no labels. With k the likeness of two
colours, and w the weight that an atom got in a quick first fit,

    support[a] = sum over b of k(a, b) w[b]^2 / sum over b of k(a, b),

and an atom's penalty grows as its support falls behind the best. If all takes are of one voice, all
atoms have about the same support.
"""

from __future__ import annotations

import numpy as np
import scipy

from nrem.arrays import Floats
from nrem.model.parts import Model, Voice

_FLOOR = np.float32(0.05)  # of the level
_SPREAD = 0.2  # RMS log distance; the open digits have 0.15 within a speaker and 0.32 between two
_MOST_COLOURS = 500  # that are compared; any further utterance takes the nearest of them
_DEAREST = 5.0  # times the usual penalty


def _colours(model: Model, keys: list[str]) -> Floats:
    """(utterances, bands)."""
    spoken = [model.states[key] > 0 for key in keys]
    logs = np.log(np.concatenate([model.speech_tape[k][s] for k, s in zip(keys, spoken)]) + _FLOOR)
    logs -= logs.mean(axis=1, keepdims=True)
    states = np.concatenate([model.states[key][part] for key, part in zip(keys, spoken)])
    owners = np.repeat(np.arange(len(keys)), [part.sum() for part in spoken])

    def means_by(labels: Floats, values: Floats, count: int) -> Floats:
        sums = np.stack([np.bincount(labels, band, count) for band in values.T], axis=1)
        return sums / np.maximum(np.bincount(labels, minlength=count), 1)[:, None]

    return means_by(owners, logs - means_by(states, logs, model.topology.size)[states], len(keys))


class VoicePrior:
    def __init__(self, model: Model, voice: Voice) -> None:
        keys, owners = np.unique([atom.utterance for atom in voice.basis], return_inverse=True)
        colours = _colours(model, keys.tolist())
        step = len(colours) // _MOST_COLOURS + 1
        own, kept = np.square(colours).sum(axis=1), colours[::step]
        distances = (own[:, None] - 2 * colours @ kept.T + own[::step]) / colours.shape[1]
        self._colour_of_atom = distances.argmin(axis=1)[owners]
        self._likeness = np.exp(-distances[::step] / _SPREAD**2)

    def _near(self, by_atom: Floats) -> Floats:
        return self._likeness @ np.bincount(self._colour_of_atom, by_atom, len(self._likeness))

    def factors(self, weights: scipy.sparse.csr_array, strength: float) -> Floats:
        """On each speech atom's penalty, given weights of (windows, atoms)."""
        votes = weights.power(2).sum(axis=0)
        support = self._near(votes) / self._near(np.ones(len(votes))) + 1e-20
        return np.minimum((support.max() / support) ** strength, _DEAREST)[self._colour_of_atom]

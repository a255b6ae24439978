"""From atoms' weights to HMM states, as sparse classification and NMD both do it.

An atom's states are those that it was aligned with, or are learnt by least squares from how the
training speech activates it (Hurmalainen, Gemmeke and Virtanen).
"""

from __future__ import annotations

from collections.abc import Callable, Collection

import numpy as np
import scipy

from nrem.arrays import Floats, Ints
from nrem.dictionary.basis import label_matrix
from nrem.errors import InputError
from nrem.features.windows import window_frames
from nrem.model.parts import Archives, Model, Voice
from nrem.sources.base import Learn

ARCHIVE = "mapping.ark"

_LEAST_ACTIVATION = 1e-3  # which bounds the cost of a state that no atom supports
_MOST_UTTERANCES = 200  # as in Hurmalainen 4.5.2
_RIDGE = 0.3  # of the mean diagonal; most atoms are seldom active

# Gives a training utterance's weights, as (windows, atoms), and the windows' starts.
Fit = Callable[[str], tuple["scipy.sparse.csr_array", Ints]]


def activation_costs(activations: Floats, silence: float, pauses: int | Floats = 0) -> Floats:
    """Silence needs a standing activation, since no atom has to be active to explain it."""
    scores = activations + np.float32(_LEAST_ACTIVATION)
    scores[:, pauses] += silence
    return -np.log(scores)


def least_squares_labels(weights: scipy.sparse.csr_array, labels: scipy.sparse.csr_array) -> Floats:
    """The non-negative part of the B that brings weights @ B closest to the labels."""
    gram = (weights.T @ weights).toarray()
    gram[np.diag_indices_from(gram)] += _RIDGE * gram.diagonal().mean() + 1e-12
    mapping = np.maximum(np.linalg.solve(gram, (weights.T @ labels).toarray()), 0)
    return np.asarray(mapping, np.float32)


def _learnt(model: Model, fit: Fit, keys: list[str]) -> Floats:
    length, all_weights, all_labels = model.settings.training.basis_length, [], []
    for key in keys[:: -(-len(keys) // _MOST_UTTERANCES)]:
        weights, starts = fit(key)
        states = np.pad(model.states[key], length)[window_frames(starts + length, length)]
        all_weights.append(weights)
        all_labels.append(label_matrix(states, model.topology.size))
    weights, labels = (
        scipy.sparse.vstack(parts, format="csr") for parts in (all_weights, all_labels)
    )
    mapping = least_squares_labels(weights, labels)
    # Silence has its standing activation. Learnt too, it would outvote every word that follows a pause.
    mapping[:, :: model.topology.size] = 0
    # On the scale of aligned labels, which sum to one in each frame, the same penalties serve.
    total = weights.sum(axis=0) @ mapping.sum(axis=1)
    return mapping * np.float32(weights.sum() * length / total)


def label_learner(model: Model, name: str, fitter: Callable[[Model, Voice], Fit]) -> Learn | None:
    def learn(voice: Voice, own: Collection[str] | None) -> Archives:
        keys = [key for key in model.speech if own is None or key in own]
        return {ARCHIVE: {name: _learnt(model, fitter(model, voice), keys)}}

    return learn if model.settings.training.learn_mapping else None


def learnt_labels(model: Model, voice: Voice, name: str, atoms: int) -> Floats:
    """(atoms, frames of an atom * states)."""
    mapping = voice.archives.get(ARCHIVE, {}).get(name)
    shape = atoms, model.topology.size * model.settings.training.basis_length
    if mapping is None or mapping.shape != shape:
        raise InputError(
            "this model has no learnt labels for its atoms; train it with --learn-mapping"
        )
    return mapping

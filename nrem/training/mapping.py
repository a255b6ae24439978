"""State labels for atoms, learnt by least squares from how training speech activates them."""

from collections.abc import Sequence

import numpy as np
from scipy import linalg, sparse

from nrem.arrays import Floats
from nrem.decomposition.deconvolution import Deconvolver
from nrem.decomposition.first_pass import FirstPass
from nrem.dictionary.basis import label_matrix
from nrem.features.windows import window_frames
from nrem.model.parts import Model, Voice

_MOST_UTTERANCES = 500
_RIDGE = 0.3


def least_squares_labels(weights: sparse.csr_array, labels: sparse.csr_array) -> Floats:
    """The non-negative part of the B that brings weights @ B closest to the labels."""
    gram = (weights.T @ weights).toarray()
    gram[np.diag_indices_from(gram)] += _RIDGE * gram.diagonal().mean() + 1e-12
    mapping = np.maximum(linalg.solve(gram, (weights.T @ labels).toarray(), assume_a="pos"), 0)
    return np.asarray(mapping, np.float32)


def learn_mappings(model: Model, voice: Voice, keys: Sequence[str]) -> dict[str, Floats]:
    first_pass, deconvolver, tape = (
        FirstPass(model, voice),
        Deconvolver(model, voice),
        model.speech_tape,
    )
    length, states = first_pass.length, model.topology.size
    pairs: dict[str, list[tuple[sparse.csr_array, sparse.csr_array]]] = {"sc": [], "nmd": []}
    for key in keys[:: -(-len(keys) // _MOST_UTTERANCES)]:
        analysis = first_pass.analyze(tape[key], without=tape.extents[key])
        convolved = deconvolver.separate(tape[key])
        for name, weights, starts in (
            ("sc", analysis.speech_weights, analysis.starts),
            ("nmd", sparse.csr_array(convolved.weights), convolved.starts),
        ):
            pairs[name].append(
                (
                    weights,
                    label_matrix(
                        np.pad(model.states[key], length)[window_frames(starts + length, length)],
                        states,
                    ),
                )
            )
    mappings = {}
    for name, found in pairs.items():
        weights, labels = (
            sparse.vstack(column, format="csr") for column in zip(*found, strict=True)
        )
        mapping = least_squares_labels(weights, labels)
        # On the scale of aligned labels, which sum to one in each frame, the same penalties serve.
        mappings[name] = mapping * np.float32(
            weights.sum() * length / (weights.sum(axis=0) @ mapping.sum(axis=1))
        )
    return mappings

"""The model's grammar, searched with costs of (frames, states) that a classical method gives."""

import numpy as np

from nrem.arrays import Floats, Ints
from nrem.model.parts import Model
from nrem.search.graph import build_graph, word_spans
from nrem.search.viterbi import viterbi
from nrem.sources.base import Task, by_frames


class FrameDecoder:
    def __init__(self, model: Model) -> None:
        graph = build_graph(model.require_words(), model.lexicon, model.topology.units)
        self._model, self._task = model, Task(graph, model.settings.scoring)
        self._penalty = model.settings.scoring.penalty_gmm

    def words(self, costs: Floats) -> list[str]:
        lattice = by_frames(np.asarray(costs, np.float32), self._model, self._task, self._penalty)
        spans = word_spans(lattice.best_path(), self._task.graph, self._model.lexicon)
        return [span.label for span in spans]

    def states(self, costs: Floats) -> Ints | None:
        """The best path's state in each frame, unless the frames are too few for the grammar."""
        found = viterbi(costs, self._task.with_penalty(self._penalty), self._model.topology)
        return found[1] if found else None


def clean_costs(model: Model, mel: Floats) -> Floats:
    features = model.gmm_features(mel * model.band_weights)
    return -model.pooled.back_end("clean").log_likelihoods(features)

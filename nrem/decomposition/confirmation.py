"""The part of the first pass's speech that the recognised words bear out."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from nrem.arrays import Span
from nrem.decomposition.analysis import Analysis
from nrem.decomposition.separation import Blend, Separation
from nrem.model.parts import Model


def confirmed_speech(model: Model, analysis: Analysis, words: Sequence[Span]) -> Separation:
    """Keep only the exemplar frames that come from the same word as the one recognised there.

    Speech atoms that have soaked up noise come from all over the vocabulary, and so fall away.
    """
    belongs = np.zeros((len(analysis.observed), model.topology.size), bool)
    for word, start, end in words:
        for unit in {unit for spelling in model.lexicon[word] for unit in spelling}:
            belongs[start:end, model.topology.states(unit)] = True
    weights = analysis.speech_blends[0].weights.copy()
    weights.data *= belongs[weights.row, model.state_tape[weights.col]]
    blend = Blend("speech", weights, np.asarray(weights @ model.speech_tape.frames))
    return replace(analysis, speech=blend.estimate, speech_blends=[blend])

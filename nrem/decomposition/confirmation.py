"""The part of the first pass's speech that the recognised words bear out."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from nrem.arrays import Flags, Span
from nrem.decomposition.analysis import Analysis
from nrem.decomposition.separation import Blend, Separation
from nrem.model.parts import Model


def _states_said(model: Model, words: Sequence[Span], frames: int) -> Flags:
    """(frames, states): whether the state is one of the word that was recognised there."""
    is_said = np.zeros((frames, model.topology.size), bool)
    for word, start, end in words:
        units = {unit for spelling in model.lexicon[word] for unit in spelling}
        for unit in units:
            is_said[start:end, model.topology.states(unit)] = True
    return is_said


def confirmed_speech(model: Model, analysis: Analysis, words: Sequence[Span]) -> Separation:
    """Keep only the exemplar frames that come from the same word as the one recognised there.

    Speech atoms that have soaked up noise come from all over the vocabulary, and so fall away.
    """
    is_said = _states_said(model, words, len(analysis.observed))
    weights = analysis.speech_blends[0].weights.copy()
    exemplar_states = model.state_tape[weights.col]
    weights.data *= is_said[weights.row, exemplar_states]
    speech = np.asarray(weights @ model.speech_tape.frames)
    return replace(analysis, speech=speech, speech_blends=[Blend("speech", weights, speech)])

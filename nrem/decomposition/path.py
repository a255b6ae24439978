"""Speech and noise as the best N-REM path explains them (thesis 9.2.4)."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import scipy

from nrem.arrays import SILENCE
from nrem.decomposition.analysis import Analysis
from nrem.decomposition.matching import Match
from nrem.decomposition.separation import Blend, Separation
from nrem.dictionary.tape import Tape
from nrem.features.windows import gather, normalise


def _tape_weights(
    matches: Sequence[Match], frames: int, tape: Tape, norm: float
) -> scipy.sparse.coo_array:
    """(frames, frames of the tape): how much of each recorded frame the matches put in each."""
    shape = frames, len(tape.frames)
    empty = scipy.sparse.coo_array(shape, dtype=np.float32)
    rows, columns, values = [empty.row], [empty.col], [empty.data]
    for match in matches:
        _, start, end = match.span
        exemplars = tape.locate(match.dictionary.sources, end - start)
        # A match weighs exemplars of unit norm, but the tape has them as they were recorded.
        _, norms = normalise(gather(tape.frames, exemplars), norm)
        weights = match.weights / np.maximum(norms, 1e-30)
        rows.append(np.tile(np.arange(start, end), len(exemplars)))
        columns.append(exemplars.ravel())
        values.append(np.repeat(weights, end - start))
    places = np.concatenate(rows), np.concatenate(columns)
    return scipy.sparse.coo_array((np.concatenate(values), places), shape=shape)


def separate_path(
    matches: Sequence[Match], analysis: Analysis, tape: Tape, norm: float
) -> Separation:
    """In each cell of the path, the speech is S x_s and the noise N x_n.

    What the exemplars of silence explain counts as noise. Frames outside the matches keep the first
    pass's noise, and have no speech.
    """
    noise = analysis.noise.copy()
    for match in matches:
        unit, start, end = match.span
        noise[start:end] = match.noise + match.speech * (unit == SILENCE)
    spoken = [match for match in matches if match.span.label != SILENCE]
    weights = _tape_weights(
        [one for one in spoken if one.dictionary.sources], len(noise), tape, norm
    )
    speech = np.asarray(weights @ tape.frames)
    for match in spoken:
        if not match.dictionary.sources:  # a user's atoms, which are on no tape
            speech[match.span.start : match.span.end] = match.speech
    return Separation(
        observed=analysis.observed,
        speech=speech,
        noise=noise,
        gains=analysis.gains,
        speech_blends=[Blend("speech", weights, speech)],
        noise_blends=analysis.noise_blends,
    )

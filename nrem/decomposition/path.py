"""Speech and noise as the best N-REM path explains them (thesis 9.2.4)."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from nrem.arrays import SILENCE
from nrem.decomposition.analysis import Analysis
from nrem.decomposition.matching import Match
from nrem.decomposition.separation import Blend, Separation
from nrem.dictionary.tape import Tape
from nrem.features.windows import gather, normalise


def separate_path(
    matches: Sequence[Match], analysis: Analysis, tape: Tape, norm: float
) -> Separation:
    """Frames outside the matches keep the first pass's noise, and have no speech."""
    noise = analysis.noise.copy()
    mix = sparse.coo_array((len(noise), len(tape.frames)), dtype=np.float32)
    rows, columns, values = [mix.row], [mix.col], [mix.data]
    for match in matches:
        unit, start, end = match.span
        noise[start:end] = match.noise + match.speech * (unit == SILENCE)
        if unit != SILENCE:
            frames = tape.locate(match.dictionary.sources, end - start)
            norms = np.maximum(normalise(gather(tape.frames, frames), norm)[1], 1e-30)
            rows.append(np.tile(np.arange(start, end), len(frames)))
            columns.append(frames.ravel())
            values.append(np.repeat(match.weights / norms, end - start))
    mix = sparse.coo_array(
        (np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))), shape=mix.shape
    )
    speech = Blend("speech", mix, np.asarray(mix @ tape.frames))
    return Separation(
        observed=analysis.observed,
        speech=speech.estimate,
        noise=noise,
        gains=analysis.gains,
        speech_blends=[speech],
        noise_blends=analysis.noise_blends,
    )

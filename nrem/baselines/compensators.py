"""Feature compensation, from noisy mel magnitudes to clean ones, with priors from a model's speech."""

from collections.abc import Callable

import numpy as np

from nrem.arrays import Floats
from nrem.features.cepstrum import dct_matrix
from nrem.frontend.compensation import Splice, fit_prior, impute, snr_mask, vector_taylor_series
from nrem.model.parts import Model
from nrem.recognition.engine import Engine
from nrem.recognition.survey import survey
from nrem.training.back_end import noisy_copies

_FLOOR = np.float32(0.005)
_GAUSSIANS = 128
_RELIABLE = 0.5  # the share of a cell that the exemplars must give to speech


def _logs(prepared: Floats) -> Floats:
    return np.log(prepared + _FLOOR)


def _splice(model: Model) -> Splice:
    noisy, clean = [], []
    for example, speech in noisy_copies(model, np.random.default_rng(0), 2):
        prepared, level = model.prepared(example.mel)
        noisy.append(_logs(prepared))
        clean.append(_logs(speech * model.band_weights / np.float32(level)))
    unchanged = _logs(model.speech_tape.frames[::2])
    return Splice.train(
        np.vstack([*noisy, unchanged]),
        np.vstack([*clean, unchanged]),
        dct_matrix(len(model.band_weights)),
    )


def compensator(method: str, model: Model) -> Callable[[Floats], Floats]:
    engine, speech = Engine(model, model.pooled), _logs(model.speech_tape.frames)
    if method == "splice":
        splice = _splice(model)
    else:
        prior = fit_prior(speech, _GAUSSIANS)

    def compensate(features: Floats) -> Floats:
        mel = model.checked(features)
        if not mel.any():
            return mel
        prepared, level = model.prepared(mel)
        noisy = _logs(prepared)
        if method == "splice":
            clean = splice(noisy)
        elif method == "vts":
            clean = vector_taylor_series(noisy, prior)
        else:
            reliable = (
                snr_mask(prepared)
                if method == "impute-snr"
                else survey(engine, mel, ["mask"])[2]["mask"] > _RELIABLE
            )
            clean = impute(noisy, reliable, prior)
        return np.asarray(
            np.maximum(np.exp(clean) - _FLOOR, _FLOOR / 10) * level / model.band_weights, np.float32
        )

    return compensate

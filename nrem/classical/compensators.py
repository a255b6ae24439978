"""The methods of nrem-compensate, with what they learn taken from a model's speech and noise."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from nrem.arrays import Flags, Floats
from nrem.classical.compensation.heq import Equaliser
from nrem.classical.compensation.particles import particle_filter
from nrem.classical.compensation.splice import Splice
from nrem.classical.compensation.vts import vector_taylor_series
from nrem.classical.log_spectra import fit_prior, from_logs, to_logs
from nrem.classical.missing_data.bayes_mask import BayesMask
from nrem.classical.missing_data.imputation import impute
from nrem.classical.missing_data.snr_mask import snr_mask, soft_mask
from nrem.features.cepstrum import dct_matrix
from nrem.gmm.mixtures import Mixtures
from nrem.model.parts import Model
from nrem.recognition.survey import survey
from nrem.sources.engine import Engine

_GAUSSIANS = 128  # of the prior on clean log spectra
_RELIABLE = 0.5  # the share of a cell that the exemplars must give to speech

Estimator = Callable[[Floats], Floats]  # from magnitudes at level 1 to clean log magnitudes
Mask = Callable[[Floats], Flags | Floats]


def _prior(model: Model) -> Mixtures:
    return fit_prior(to_logs(model.speech_tape.frames), _GAUSSIANS)


def _stereo_pairs(model: Model, copies: int) -> Iterator[tuple[Floats, Floats]]:
    """Noisy magnitudes at level 1, each with the speech in them."""
    from nrem.sources.noisy_copies import noisy_copies  # it imports scipy.signal

    for example, speech in noisy_copies(model, np.random.default_rng(0), copies):
        prepared, level = model.prepared(example.mel)
        yield prepared, speech * model.band_weights / np.float32(level)


def _on_logs(estimate: Callable[[Floats], Floats]) -> Estimator:
    return lambda prepared: estimate(to_logs(prepared))


def _splice(model: Model) -> Estimator:
    unchanged = model.speech_tape.frames[::2]
    pairs = [*_stereo_pairs(model, 2), (unchanged, unchanged)]
    noisy, clean = (to_logs(np.vstack(side)) for side in zip(*pairs))
    return _on_logs(Splice.train(noisy, clean, dct_matrix(len(model.band_weights))))


def _heq(model: Model) -> Estimator:
    utterances = map(to_logs, model.speech_tape.parts().values())
    return _on_logs(Equaliser.train(utterances, dct_matrix(len(model.band_weights))))


def _imputer(model: Model, mask: Mask) -> Estimator:
    prior = _prior(model)
    return lambda prepared: impute(to_logs(prepared), mask(prepared), prior)


def _exemplar_mask(model: Model) -> Mask:
    engine = Engine(model, model.pooled)

    def mask(prepared: Floats) -> Flags:
        # At the level of a recording, since features near 1 may be taken for logs.
        mel = prepared / model.band_weights * np.float32(1e4)
        return survey(engine, mel, ["mask"])[2]["mask"] > _RELIABLE

    return mask


_ESTIMATORS: dict[str, Callable[[Model], Estimator]] = {
    "vts": lambda model: _on_logs(partial(vector_taylor_series, prior=_prior(model))),
    "vts-particle": lambda model: _on_logs(partial(particle_filter, prior=_prior(model))),
    "splice": _splice,
    "heq": _heq,
    "impute-snr": lambda model: _imputer(model, snr_mask),
    "impute-soft": lambda model: _imputer(model, soft_mask),
    "impute-bayes": lambda model: _imputer(model, BayesMask(_stereo_pairs(model, 1))),
    "impute-exemplar": lambda model: _imputer(model, _exemplar_mask(model)),
}


def compensator(method: str, model: Model) -> Callable[[Floats], Floats]:
    """A function from noisy mel magnitudes to clean ones."""
    estimate = _ESTIMATORS[method](model)

    def compensate(features: Floats) -> Floats:
        mel = model.checked(features)
        if not mel.any():
            return mel
        prepared, level = model.prepared(mel)
        clean = from_logs(estimate(prepared))
        return np.asarray(clean * level / model.band_weights, np.float32)

    return compensate

"""The feature types of nrem-compute-feats."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from nrem.arrays import Floats
from nrem.errors import InputError
from nrem.features.cepstrum import mfcc
from nrem.features.spectrum import mel_filters, mel_magnitudes, spectrogram
from nrem.io.audio.samples import Audio
from nrem.settings.features import KALDI_BINS, Features

if TYPE_CHECKING:
    from nrem.model.parts import Model

Extractor = Callable[[Audio], Floats]


def _mida(settings: Features, model: "Model | None") -> Extractor:
    from nrem.gmm.features import filterbank_features

    if model is None:
        raise InputError("--type mida needs --model, whose aligned speech it learns from")
    transform = model.discriminant_transform
    return lambda audio: (
        filterbank_features(model.checked(mel_magnitudes(audio, settings)) * model.band_weights)
        @ transform
    )


def _normalised(settings: Features, gain: float, suppress: bool) -> Extractor:
    from nrem.classical.features.normalisation import normalise_noise, varying_gain

    def extract(audio: Audio) -> Floats:
        amplitudes = spectrogram(audio, settings)
        if amplitudes.any():
            # Seeded by the audio, so that the result does not depend on how jobs were split.
            rng = np.random.default_rng(audio.length)
            target = gain if gain >= 0 else varying_gain(amplitudes.shape, rng)
            amplitudes = normalise_noise(amplitudes, target, suppress=suppress)
        return np.asarray(amplitudes @ mel_filters(settings.at_rate(audio.rate)), np.float32)

    return extract


def _cepstra(kind: str, settings: Features) -> Extractor:
    from nrem.classical.features import hfcc, mvdr, plp, swlp

    compute = {
        "hfcc": hfcc.hfcc,
        "plp": plp.plp,
        "rasta": plp.rasta,
        "swlp": swlp.swlp,
        "mvdr": mvdr.mvdr,
        "pmcc": mvdr.pmcc,
        "pmvdr": mvdr.pmvdr,
    }[kind]
    return lambda audio: compute(audio, settings.at_rate(audio.rate, KALDI_BINS))


def extractor(
    kind: str, settings: Features, model: "Model | None" = None, noise_gain: float = 0.1
) -> Extractor:
    # The commonest types import none of the others, and so none of SciPy.
    if kind in ("mel", "mfcc"):
        return partial(mel_magnitudes if kind == "mel" else mfcc, settings=settings)
    if settings.stereo and kind in ("nmask", "nnorm"):
        raise InputError(f"--type {kind} averages the channels, and cannot be --stereo")
    if kind == "mida":
        return _mida(settings, model)
    if kind in ("nmask", "nnorm"):
        return _normalised(settings, noise_gain, kind == "nnorm")
    return _cepstra(kind, settings)

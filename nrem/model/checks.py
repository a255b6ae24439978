"""Checks that the parts of a model fit together. The kernels trust these shapes."""

import numpy as np

from nrem.arrays import SILENCE
from nrem.dictionary.tape import Source
from nrem.errors import InputError
from nrem.model.parts import Model, Voice


def _require(holds: object, file: str, problem: str) -> None:
    if not holds:
        raise InputError(f"{file}: {problem}")


def _is_recorded(model: Model, source: Source) -> bool:
    frames = len(model.speech.get(source.utterance, ()))
    return 0 <= source.start < source.start + source.length <= frames


def check_voice(model: Model, voice: Voice) -> None:
    bands, cut = len(model.band_weights), model.settings.exemplars
    width = model.gmm_features(np.ones((1, bands), np.float32)).shape[1]
    for name, mixtures in voice.back_ends.items():
        states, numbers = mixtures.states, mixtures.as_matrix()
        is_whole = np.array_equal(np.unique(states), np.arange(model.topology.size))
        _require(
            is_whole and np.all(np.diff(states) >= 0), "gmm.ark", f"{name} does not fit units.txt"
        )
        is_sound = (
            np.all(np.abs(numbers) < 1e9)
            and min(mixtures.variances.min(), mixtures.weights.min()) > 1e-12
        )
        _require(is_sound and mixtures.means.shape[1] == width, "gmm.ark", f"{name} is corrupted")
    for one in voice.dictionaries:
        key = f"{one.unit}_{one.length}"
        _require(
            one.unit in model.topology.sizes, "exemplars.ark", f"{key} is of no unit of the model"
        )
        _require(
            one.exemplars.shape[1] == one.length * bands,
            "exemplars.ark",
            f"{key} has not {bands} bands",
        )
        _require(
            one.length % cut.hop == 0,
            "exemplars.ark",
            f"the length of {key} is no multiple of --hop",
        )
        is_traced = one.sources and all(_is_recorded(model, source) for source in one.sources)
        _require(is_traced, "exemplars.sources", f"{key} does not come from the training speech")
    _require(
        all(_is_recorded(model, s) for s in voice.basis), "basis.sources", "does not fit speech.ark"
    )
    _require(
        voice.basis or not model.speech, "basis.sources", "there is no speech to cut atoms from"
    )
    _require(
        all(np.isfinite(m).all() for m in voice.mappings.values()), "mapping.ark", "is corrupted"
    )


def check_model(model: Model) -> None:
    weights, sizes = model.band_weights, model.topology.sizes
    _require(
        weights.ndim == 1 and np.all((weights > 0) & (weights < 1e20)), "bands.txt", "is corrupted"
    )
    is_mel = not model.settings.gmm.cepstral_input
    _require(
        not is_mel or len(weights) == model.settings.features.bands,
        "bands.txt",
        "does not fit --num-mel-bins",
    )
    _require(model.topology.units[:1] == (SILENCE,), "units.txt", f"{SILENCE} must come first")
    _require(
        all(0 < size <= 64 for size in sizes.values()), "units.txt", "a unit needs 1 to 64 states"
    )
    for word, spellings in model.lexicon.items():
        _require(
            all(s and set(s) <= set(sizes) for s in spellings),
            "lexicon.txt",
            f"{word} does not fit units.txt",
        )
    for word in sorted(model.grammar.words if model.grammar else ()):
        _require(
            word in model.lexicon, "G.txt", f"the word '{word}' is not in the model's vocabulary"
        )
    for file, labels, count in (
        ("states.ark", model.states, model.topology.size),
        ("pdfs.ark", model.pdfs, model.pdf_count),
    ):
        for key, mel in model.speech.items():
            if labels is model.pdfs and key not in labels:
                continue
            fits = (
                len(labels.get(key, ())) == len(mel) > 0
                and 0 <= labels[key].min() <= labels[key].max() < count
            )
            _require(fits, file, f"{key} does not fit speech.ark")
    check_voice(model, model.pooled)

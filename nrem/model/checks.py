"""Checks that the parts of a model fit together. The kernels trust these shapes."""

import numpy as np

from nrem.arrays import SILENCE, Floats, Ints
from nrem.dictionary.exemplars import Dictionary
from nrem.dictionary.tape import Origin
from nrem.errors import InputError
from nrem.model.parts import GMM_ARCHIVE, Model, Voice


def _require(holds: object, file: str, problem: str) -> None:
    if not holds:
        raise InputError(f"{file}: {problem}")


def _are_recorded(model: Model, sources: list[Origin]) -> bool:
    speech = model.speech
    return all(
        0 <= start < start + length <= len(speech.get(key, ())) for key, start, length in sources
    )


def _check_archives(voice: Voice) -> None:
    for file, entries in voice.archives.items():
        for key, matrix in entries.items():
            is_sound = matrix.size and -1e9 < matrix.min() <= matrix.max() < 1e9
            _require(is_sound, file, f"{key} is corrupted")


def _check_gmms(model: Model, voice: Voice) -> None:
    one_frame = np.ones((1, len(model.band_weights)), np.float32)
    width = model.gmm_features(one_frame).shape[1]
    for name, matrix in voice.archives.get(GMM_ARCHIVE, {}).items():
        _require(matrix.shape[1] == 2 * width + 2, GMM_ARCHIVE, f"{name} is no GMM of this model")
    for name, mixtures in voice.back_ends.items():
        is_whole = np.array_equal(np.unique(mixtures.states), np.arange(model.topology.size))
        is_sorted = np.all(np.diff(mixtures.states) >= 0)
        _require(is_whole and is_sorted, GMM_ARCHIVE, f"{name} does not fit units.txt")
        is_sound = min(mixtures.variances.min(), mixtures.weights.min()) > 1e-12
        _require(is_sound, GMM_ARCHIVE, f"{name} is corrupted")


def _check_dictionary(model: Model, one: Dictionary) -> None:
    file = "exemplars.ark"
    key = f"{one.unit}_{one.length}"
    bands = len(model.band_weights)
    hop = model.settings.exemplars.hop
    _require(one.unit in model.topology.units, file, f"{key} is of no unit of the model")
    _require(one.exemplars.shape[1] == one.length * bands, file, f"{key} has not {bands} bands")
    _require(one.length % hop == 0, file, f"the length of {key} is no multiple of --hop")
    is_traced = one.sources and _are_recorded(model, one.sources)
    _require(is_traced, "exemplars.sources", f"{key} does not come from the training speech")


def _check_basis(model: Model, basis: list[Origin]) -> None:
    file = "basis.sources"
    _require(_are_recorded(model, basis), file, "does not fit speech.ark")
    _require(basis or not model.speech, file, "there is no speech to cut atoms from")


def check_voice(model: Model, voice: Voice) -> None:
    """Raises InputError, naming the file, for the first part of a voice that does not fit."""
    _check_archives(voice)
    _check_gmms(model, voice)
    for dictionary in voice.dictionaries:
        _check_dictionary(model, dictionary)
    _check_basis(model, voice.basis)


def _check_bands(model: Model) -> None:
    weights = model.band_weights
    is_sound = weights.ndim == 1 and np.all((weights > 0) & (weights < 1e20))
    _require(is_sound, "bands.txt", "is corrupted")
    fits = model.settings.gmm.cepstral_input or len(weights) == model.settings.features.bands
    _require(fits, "bands.txt", "does not fit --num-mel-bins")


def _check_vocabulary(model: Model) -> None:
    sizes = model.topology.sizes
    _require(model.topology.units[:1] == (SILENCE,), "units.txt", f"{SILENCE} must come first")
    are_usable = all(0 < size <= 64 for size in sizes.values())
    _require(are_usable, "units.txt", "a unit needs 1 to 64 states")
    are_tied = set(model.topology.tied.values()) <= set(sizes)
    _require(are_tied, "units.txt", "a unit is tied to one that has no states")
    known = set(model.topology.units)
    for word, spellings in model.lexicon.items():
        is_spelt = all(units and set(units) <= known for units in spellings)
        _require(is_spelt, "lexicon.txt", f"{word} does not fit units.txt")
    for word in sorted(model.grammar.words if model.grammar else ()):
        is_known = word in model.lexicon
        _require(is_known, "G.txt", f"the word '{word}' is not in the model's vocabulary")


def _labels_fit(labels: Ints | None, mel: Floats, count: int) -> bool:
    """Whether each frame has a label, and each is one of `count`."""
    if labels is None or labels.dtype.kind != "i" or not 0 < len(labels) == len(mel):
        return False
    return bool(labels.min() >= 0 and labels.max() < count)


def _check_recordings(model: Model) -> None:
    for key, mel in model.speech.items():
        fits = _labels_fit(model.states.get(key), mel, model.topology.size)
        _require(fits, "states.ark", f"{key} does not fit speech.ark")
    for key, mel in model.speech.items():
        fits = key not in model.pdfs or _labels_fit(model.pdfs[key], mel, model.pdf_count)
        _require(fits, "pdfs.ark", f"{key} does not fit speech.ark")


def check_model(model: Model) -> None:
    """As `check_voice`, for the whole model. A speaker's voice is checked only when it is read."""
    _check_bands(model)
    _check_vocabulary(model)
    _check_recordings(model)
    check_voice(model, model.pooled)

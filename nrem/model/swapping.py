"""A model with a user's dictionaries in place of its own, for trying them without retraining."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from nrem.arrays import NOISE, Floats
from nrem.dictionary.exemplars import Dictionary, merge_dictionaries
from nrem.dictionary.tape import Origin, stretched
from nrem.errors import InputError, log
from nrem.model.parts import Model

# Cepstra are taken from the recordings around an exemplar, and votes come from the model's own atoms.
_MAGNITUDES_ALONE = {"cepstral_share": "0,0,0", "votes_nrem": "0,0,0"}
_SILENCE_IN_MAGNITUDES = {"silence_nrem": "0.17,0.05,0"}  # on the open digits' dev set
_COMPRESSION_ERROR = 0.05  # of an exemplar's norm, that a compressed archive may have added


def _check(model: Model, one: Dictionary) -> None:
    key, bands, cut = f"{one.unit}_{one.length}", len(model.band_weights), model.settings.exemplars
    if one.exemplars.shape[1] != one.length * bands:
        found = one.exemplars.shape[1] // one.length
        raise InputError(f"{key} has {found} bands, but the model has {bands}")
    if one.unit == NOISE:
        if one.length < (least := model.settings.training.basis_length):
            raise InputError(f"{key} is shorter than the first pass's window of {least} frames")
    elif one.unit not in model.topology.units:
        raise InputError(f"{key} is of no unit of the model; nrem-info lists those")
    elif one.length % cut.hop or one.length > model.cost_layout.longest:
        raise InputError(
            f"{key} does not fit the model's --hop={cut.hop} and --max-length={cut.max_length}"
        )


def _is_cut_from(model: Model, origin: Origin, exemplar: Floats, length: int) -> bool:
    recording = model.speech.get(origin.utterance, ())
    if not 0 <= origin.start < origin.start + origin.length <= len(recording):
        return False
    frames = model.speech[origin.utterance][origin.start + stretched(origin.length, length)]
    error = np.linalg.norm(frames.ravel() - exemplar)
    return bool(error <= _COMPRESSION_ERROR * np.linalg.norm(exemplar))


def _as_held(model: Model, origin: Origin, exemplar: Floats, length: int) -> Origin | None:
    """The model may hold the take with hiss before it, which the user's features do not have."""
    placement = (model.placements or {}).get(origin.utterance)
    lead = round(placement.lead / model.settings.features.seconds) if placement else 0
    places = origin, origin._replace(start=origin.start + lead)
    return next((one for one in places if _is_cut_from(model, one, exemplar, length)), None)


def _traced(model: Model, one: Dictionary) -> Dictionary:
    """With no sources, unless every exemplar is found in the model's own speech."""
    found = [_as_held(model, *pair, one.length) for pair in zip(one.sources, one.exemplars)]
    return replace(one, sources=list(filter(None, found)) if all(found) else [])


def _with_exemplars(model: Model, given: Sequence[Dictionary]) -> Model:
    units = {one.unit for one in given}
    if lacking := [unit for unit in model.topology.units[1:] if unit not in units]:
        log.warning("%d units, such as %s, keep the model's exemplars", len(lacking), lacking[0])
    kept = [one for one in model.pooled.dictionaries if one.unit not in units]
    given = [_traced(model, one) for one in given]
    if not all(one.sources for one in given):
        log.info(
            "These atoms are not cut from the model's speech, so they match in magnitudes alone"
        )
        given = [replace(one, sources=[]) for one in given]
        if any(model.settings.scoring.cepstral_share):
            model = model.with_settings(_SILENCE_IN_MAGNITUDES)
        model = model.with_settings(_MAGNITUDES_ALONE)
    pooled = replace(model.pooled, dictionaries=merge_dictionaries([*given, *kept]))
    return replace(model, pooled=pooled, speakers={})


def with_dictionaries(model: Model, dictionaries: Sequence[Dictionary]) -> Model:
    """Each unit that they hold has only their exemplars, and their noise replaces the model's."""
    model.require_words()
    if not dictionaries:
        raise InputError("there are no dictionaries")
    for one in dictionaries:
        _check(model, one)
    noise = {
        f"{one.length}-{row}": exemplar.reshape(one.length, -1)
        for one in dictionaries
        if one.unit == NOISE
        for row, exemplar in enumerate(one.exemplars)
    }
    spoken = [one for one in dictionaries if one.unit != NOISE]
    model = replace(model, noise=noise) if noise else model
    return _with_exemplars(model, spoken) if spoken else model

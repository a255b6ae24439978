"""All that nrem-extend can do to a model, in its order: remove, rename, add, and then the encoder."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from nrem.errors import InputError
from nrem.grammar.acceptor import word_loop
from nrem.io.datadir.utterance import Utterance
from nrem.model.parts import Model
from nrem.training.advice import log_advice
from nrem.training.corpus import Reject, raise_error
from nrem.training.encoder_choice import NONE, for_extension
from nrem.training.extension import (
    extend_model,
    require_recordings,
    with_new_encoder,
    without_encoder,
    without_new_speech,
)
from nrem.training.material import Material
from nrem.training.pipeline import check_quick, warn_of_unused_others
from nrem.training.rewording import with_new_names, without_words


@dataclass(frozen=True)
class Revision:
    """What is asked for, besides the material."""

    remove: Collection[str] = ()
    rename: Mapping[str, str] = field(default_factory=dict)
    steps: int | None = None
    encoder: str | Path | None = None
    is_quick: bool = False


def _reworded(model: Model, material: Material, asked: Revision) -> Model:
    if not (asked.remove or asked.rename):
        return model
    require_recordings(model)
    if material.grammar:  # the old one may have no sentence left, and the new one comes later
        model = replace(model, grammar=word_loop(model.require_words().words))
    return with_new_names(without_words(model, asked.remove), asked.rename)


def _grown(model: Model, material: Material, asked: Revision, reject: Reject) -> Model:
    steps = None if asked.is_quick else asked.steps
    if material.speech:
        return extend_model(model, material, reject, steps, is_quick=asked.is_quick)
    is_more_asked = steps is not None or material.noise or material.others
    if is_more_asked or not (asked.encoder or asked.remove or asked.rename):
        return without_new_speech(model, material, steps, is_quick=asked.is_quick)
    return model.with_grammar(material.grammar) if material.grammar else model


def revised(
    model: Model,
    material: Material,
    asked: Revision,
    takes: Iterable[Utterance] = (),
    reject: Reject = raise_error,
) -> Model:
    """`takes` join the material's speech. They may be slow to make, so they come after the refusals."""
    check_quick(asked.is_quick, asked.steps)
    model = _reworded(model, material, asked)
    material = for_extension(material.with_takes(takes), asked.encoder, model, asked.is_quick)
    if asked.remove and not (material.speech or model.require_words().words):
        raise InputError("that would leave the model with no word; add another in the same command")
    held = set(model.speech)
    if material.encoder or asked.encoder == NONE:
        model = without_encoder(model)
    model = _grown(model, material, asked, reject)
    if material.encoder:
        model = with_new_encoder(model, material)
    warn_of_unused_others(model, material)
    log_advice(model, set(model.speech) - held)
    return model

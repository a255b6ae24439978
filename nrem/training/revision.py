"""All that nrem-extend can do to a model, in its order: remove, rename, add, and then the encoder."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from nrem.errors import InputError, log
from nrem.grammar.acceptor import word_loop
from nrem.grammar.vocabulary import word_named
from nrem.io.datadir.audio_folder import listed
from nrem.io.datadir.utterance import Utterance
from nrem.io.datadir.word_folder import spelt_parts
from nrem.model.folder import load_model
from nrem.model.parts import Model
from nrem.settings.methods import ENCODER_FILES, NETWORK_FILES, OPTIONAL_PARTS
from nrem.sources.dnn import unlearnt_words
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
from nrem.training.held_takes import warn_of_takes_among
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


def load_to_revise(folder: Path, *, renews_network: bool, renews_encoder: bool) -> Model:
    """Damage is forgiven in the parts that are about to be made again."""
    try:
        return load_model(folder)
    except InputError as error:
        renewed = NETWORK_FILES * renews_network + ENCODER_FILES * renews_encoder
        model = load_model(folder, without=renewed)
        log.warning("going on without it: %s", str(error).partition(";")[0])
        return model


def _reworded(model: Model, material: Material, asked: Revision) -> tuple[Model, Material]:
    if not (asked.remove or asked.rename):
        return model, material
    require_recordings(model)
    grammar = model.require_words()
    removed = {word_named(name, model.lexicon) for name in asked.remove}
    said = set(map(spelt_parts, material.words))
    returning = {word for word in removed if spelt_parts(word) in said}
    # Words that are recorded anew keep their sentences.
    if returning and not (material.grammar or material.has_words_beyond(model.lexicon)):
        model = without_words(model, removed - returning)
        material = replace(material, grammar=with_new_names(model, asked.rename).grammar)
        removed = returning
    if material.grammar:  # the old one may have no sentence left, and the new one comes later
        model = replace(model, grammar=word_loop(grammar.words & set(model.lexicon)))
    model = with_new_names(without_words(model, removed), asked.rename)
    if not (material.speech or model.lexicon):
        raise InputError("that would leave the model with no word; add another in the same command")
    if not (material.speech or material.grammar or model.require_words().words):
        raise InputError("that would leave the model's grammar with no word; give a new --grammar")
    return model, material


def _tell_of_unlearnt_words(model: Model) -> None:
    if not (words := listed(unlearnt_words(model))):
        return
    if OPTIONAL_PARTS["Encoder"] in model.pooled.archives:
        log.info("Only the encoder hears %s, until nrem-extend MODEL trains the network", words)
    else:
        log.warning("%s will not be heard until nrem-extend MODEL trains the network", words)


def _grown(model: Model, material: Material, asked: Revision, reject: Reject) -> Model:
    steps = None if asked.is_quick else asked.steps
    if material.speech:
        return extend_model(model, material, reject, steps, is_quick=asked.is_quick)
    is_more_asked = steps or material.noise or material.others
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
    """`takes` join the material's speech. They may be slow to make, so a wrong name is refused first."""
    check_quick(asked.is_quick, asked.steps)
    for name in (*asked.remove, *asked.rename):
        word_named(name, model.lexicon)
    model, material = _reworded(model, material.with_takes(takes), asked)
    material = for_extension(material, asked.encoder, model, asked.is_quick)
    held = set(model.speech)
    if material.encoder or asked.encoder == NONE:
        model = without_encoder(model)
    model = _grown(model, material, asked, reject)
    if material.encoder:
        model = with_new_encoder(model, material)
    warn_of_unused_others(model, material)
    warn_of_takes_among(model, material.other_audio)
    _tell_of_unlearnt_words(model)
    log_advice(model, set(model.speech) - held)
    return model

"""Which encoder a model is to get, by --encoder or by default."""

from dataclasses import replace
from pathlib import Path

from nrem.encoder.bands import SECONDS
from nrem.encoder.weights import load_encoder
from nrem.errors import InputError, log
from nrem.io.datadir.utterance import is_synthetic
from nrem.io.hub import NoHubError
from nrem.model.parts import Model
from nrem.settings import Settings
from nrem.settings.methods import OPTIONAL_PARTS
from nrem.training.material import Material

DEFAULT, NONE = "tiny", "none"


def _has_typed(material: Material) -> bool:
    return any(is_synthetic(one.key) for one in material.speech)


def _are_takes(data: Path | None, material: Material) -> bool:
    is_folder = not data or (data.is_dir() and not (data / "wav.scp").exists())
    return is_folder and all(len(one.words or ()) == 1 and not one.times for one in material.speech)


def _obstacle(material: Material, settings: Settings) -> str | None:
    if material.features or settings.features.from_table:
        return "an encoder needs audio, and not a table of features"
    if settings.features.frame_shift != 1000 * SECONDS:
        return f"an encoder needs --frame-shift {1000 * SECONDS:g}"
    if material.speech and all(one.words is None for one in material.speech):
        return "an encoder matches words, and the speech has no transcripts"
    return None


def _with_encoder(material: Material, choice: str | Path | None, settings: Settings) -> Material:
    if choice is None or choice == NONE:
        return material
    if obstacle := _obstacle(material, settings):
        raise InputError(obstacle)
    return replace(material, encoder=load_encoder(choice))


def _if_the_hub_answers(
    material: Material, choice: str | Path | None, settings: Settings
) -> Material:
    try:
        return _with_encoder(material, choice, settings)
    except NoHubError as error:
        log.warning(
            "%s. Training goes on without it, so the model will know other voices less well; "
            "nrem-extend --encoder %s MODEL adds it later",
            error,
            choice,
        )
        return material


def _warn_if_typed(material: Material) -> None:
    if _has_typed(material):
        log.warning("with no encoder, a typed phrase will seldom be heard when people say it")


def for_training(
    material: Material,
    choice: str | Path | None,
    data: Path | None,
    preset: str,
    settings: Settings,
) -> Material:
    """Only takes get one unasked, so that a corpus's figures compare with the papers'."""
    is_due = _has_typed(material) or (preset == "default" and _are_takes(data, material))
    if choice is None and is_due and not _obstacle(material, settings):
        choice = DEFAULT
    if not (material := _if_the_hub_answers(material, choice, settings)).encoder:
        _warn_if_typed(material)
    return material


def for_extension(
    material: Material, choice: str | Path | None, model: Model, is_quick: bool
) -> Material:
    """Unasked, a model gets one for typed phrases, and for words that its network is not to learn."""
    has = {name: file in model.pooled.archives for name, file in OPTIONAL_PARTS.items()}
    has_new_words = material.has_words_beyond(model.lexicon)
    is_due = _has_typed(material) or (is_quick and has["Network"] and has_new_words)
    if choice is not None:
        material = _with_encoder(material, choice, model.settings)
    elif has["Encoder"]:
        return material
    elif is_due and not _obstacle(material, model.settings):
        log.info("The new words need an encoder, so the model gets one")
        material = _if_the_hub_answers(material, DEFAULT, model.settings)
    if not material.encoder:
        _warn_if_typed(material)
    return material

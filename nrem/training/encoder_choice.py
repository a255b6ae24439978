"""Which encoder a model is to get, by --encoder or by default."""

from dataclasses import replace
from pathlib import Path

from nrem.encoder.bands import SECONDS
from nrem.encoder.weights import NoHubError, load_encoder
from nrem.errors import InputError, log
from nrem.settings import Settings
from nrem.training.material import Material

DEFAULT, NONE = "tiny", "none"


def _are_takes(data: Path, material: Material) -> bool:
    is_folder = data.is_dir() and not (data / "wav.scp").exists()
    return is_folder and all(len(one.words or ()) == 1 and not one.times for one in material.speech)


def _obstacle(material: Material, settings: Settings) -> str | None:
    if material.features or settings.features.from_table:
        return "an encoder needs audio, and not a table of features"
    if settings.features.frame_shift != 1000 * SECONDS:
        return f"an encoder needs --frame-shift {1000 * SECONDS:g}"
    if material.speech and all(one.words is None for one in material.speech):
        return "an encoder matches words, and the speech has no transcripts"
    return None


def with_encoder(material: Material, choice: str | Path | None, settings: Settings) -> Material:
    if choice is None or choice == NONE:
        return material
    if obstacle := _obstacle(material, settings):
        raise InputError(obstacle)
    return replace(material, encoder=load_encoder(choice))


def for_training(
    material: Material, choice: str | Path | None, data: Path, preset: str, settings: Settings
) -> Material:
    """Only a folder of takes gets one unasked, so that a corpus's figures compare with the papers'."""
    is_due = preset == "default" and _are_takes(data, material)
    if choice is None and is_due and not _obstacle(material, settings):
        choice = DEFAULT
    try:
        return with_encoder(material, choice, settings)
    except NoHubError as error:
        log.warning(
            "%s. Training goes on without it, so the model will know other voices less well; "
            "nrem-extend --encoder %s MODEL adds it later",
            error,
            choice,
        )
        return material

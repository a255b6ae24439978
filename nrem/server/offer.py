"""What the server tells a client that it can do."""

from collections.abc import Sequence
from importlib.metadata import PackageNotFoundError, version
from typing import Any

from wyoming.info import AsrModel, AsrProgram, Attribution, Info, WakeModel, WakeProgram


def spoken(text: str) -> str:
    """A folder `turn on` gives the word `turn_on`, but Home Assistant matches plain text."""
    return text.replace("_", " ")


def _about(name: str, description: str) -> dict[str, Any]:
    try:
        release = version("nrem")
    except PackageNotFoundError:  # a checkout need not be installed
        release = None
    shared = {"attribution": Attribution("nrem", ""), "installed": True, "version": release}
    return {"name": name, "description": description, **shared}


def info_of(name: str, wake_words: Sequence[str], languages: list[str]) -> Info:
    commands = AsrProgram(
        **_about("nrem", "Your own commands"),
        models=[AsrModel(**_about(name, name), languages=languages)],
        # The model has its own account of noise and of level.
        prefers_auto_gain_enabled=False,
        prefers_noise_reduction_enabled=False,
    )
    words = [
        WakeModel(**_about(word, spoken(word)), languages=languages, phrase=spoken(word))
        for word in wake_words
    ]
    return Info(
        asr=[commands], wake=[WakeProgram(**_about("nrem", "Your own wake words"), models=words)]
    )

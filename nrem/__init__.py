"""Recognise and enhance speech in heavy noise, by exemplar matching."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from nrem.api import Stream, enhance, load, recognize, save, solve, train
    from nrem.errors import InputError
    from nrem.model.parts import Model
    from nrem.recognition.words import Word

__all__ = [
    "InputError",
    "Model",
    "Stream",
    "Word",
    "enhance",
    "load",
    "recognize",
    "save",
    "solve",
    "train",
]


def __getattr__(name: str) -> Any:
    # The library is imported on first use, so that the tools' --help does without numba.
    if name not in __all__:
        raise AttributeError(f"module 'nrem' has no attribute '{name}'")
    from nrem import api

    return getattr(api, name)


def __dir__() -> list[str]:
    return __all__

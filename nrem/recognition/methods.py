"""The recognisers by name: fusion, and each source alone."""

from nrem.errors import InputError
from nrem.recognition.fusion import Fusion
from nrem.settings.methods import RECOGNIZERS
from nrem.sources.base import Source, source_named


def method_named(name: str) -> type[Source]:
    if name not in RECOGNIZERS:
        raise InputError(f"there is no method {name}; there are " + ", ".join(RECOGNIZERS))
    return Fusion if name == "fusion" else source_named(name)

"""The recognisers by name: fusion, and each source alone."""

from nrem.errors import InputError
from nrem.model.parts import Model
from nrem.recognition.fusion import Fusion
from nrem.settings.methods import RECOGNIZERS
from nrem.sources.base import Source, source_named
from nrem.sources.dnn import Hybrid, stored_network


def method_for(model: Model, name: str | None) -> type[Source]:
    """The named one, or the model's own. A missing network fails here, not for every utterance."""
    name = model.settings.search.default_method if name is None else name
    if name not in RECOGNIZERS:
        raise InputError(f"there is no method {name}; there are " + ", ".join(RECOGNIZERS))
    method = Fusion if name == "fusion" else source_named(name)
    if method is Hybrid:
        stored_network(model)
    return method

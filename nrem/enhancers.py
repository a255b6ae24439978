"""Every enhancer, by name."""

from nrem.classical.enhancers import ClassicalEnhancer
from nrem.enhancement.enhancer import ExemplarEnhancer
from nrem.errors import InputError
from nrem.model.parts import Model
from nrem.settings.methods import ENHANCERS, EXEMPLAR_ENHANCERS

Enhancer = ExemplarEnhancer | ClassicalEnhancer


def make_enhancer(model: Model | None, method: str = ENHANCERS[0]) -> Enhancer:
    """Most classical methods need no model."""
    if method not in ENHANCERS:
        raise InputError(f"there is no method {method}; there are " + ", ".join(ENHANCERS))
    if method not in EXEMPLAR_ENHANCERS:
        return ClassicalEnhancer(model, method)
    if model is None:
        raise InputError(f"the method {method} needs a model")
    return ExemplarEnhancer(model, method)

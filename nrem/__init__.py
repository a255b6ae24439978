"""Recognise and enhance speech in heavy noise, by exemplar matching."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from nrem.api import (
        DivergenceMatching,
        InputError,
        Model,
        Needs,
        Proposal,
        Sentence,
        Source,
        Stream,
        StreamEnhancer,
        Word,
        WordErrors,
        WordInfo,
        apply_mask,
        best_words,
        compute_costs,
        compute_features,
        compute_mask,
        enhance,
        extend,
        load,
        nbest,
        recognize,
        save,
        solve,
        train,
        vocabulary,
        word_error,
    )

__all__ = [
    "DivergenceMatching",
    "InputError",
    "Model",
    "Needs",
    "Proposal",
    "Sentence",
    "Source",
    "Stream",
    "StreamEnhancer",
    "Word",
    "WordErrors",
    "WordInfo",
    "apply_mask",
    "best_words",
    "compute_costs",
    "compute_features",
    "compute_mask",
    "enhance",
    "extend",
    "load",
    "nbest",
    "recognize",
    "save",
    "solve",
    "train",
    "vocabulary",
    "word_error",
]


def __getattr__(name: str) -> Any:
    # The library is imported on first use, so that the tools' --help does without numba.
    if name not in __all__:
        raise AttributeError(f"module 'nrem' has no attribute '{name}'")
    from nrem import api

    return getattr(api, name)


def __dir__() -> list[str]:
    return __all__

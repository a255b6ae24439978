"""The public functions and classes. docs/api.md describes them."""

from nrem.api.everyday import Stream, enhance, load, recognize, save, train
from nrem.api.steps import (
    WordErrors,
    apply_mask,
    best_words,
    compute_costs,
    compute_features,
    compute_mask,
    nbest,
    solve,
    word_error,
)
from nrem.errors import InputError
from nrem.model.parts import Model
from nrem.recognition.words import Word
from nrem.search.proposals import Proposal
from nrem.sources.base import Needs, Source
from nrem.sources.divergence import DivergenceMatching

__all__ = [
    "DivergenceMatching",
    "InputError",
    "Model",
    "Needs",
    "Proposal",
    "Source",
    "Stream",
    "Word",
    "WordErrors",
    "apply_mask",
    "best_words",
    "compute_costs",
    "compute_features",
    "compute_mask",
    "enhance",
    "load",
    "nbest",
    "recognize",
    "save",
    "solve",
    "train",
    "word_error",
]

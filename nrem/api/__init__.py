"""The public functions and classes. docs/api.md describes them."""

from nrem.api.everyday import enhance, recognize
from nrem.api.models import extend, load, save, train, vocabulary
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
from nrem.api.streams import Stream, StreamEnhancer
from nrem.errors import InputError
from nrem.model.parts import Model
from nrem.recognition.sentence_finder import Sentence
from nrem.recognition.words import Word
from nrem.search.proposals import Proposal
from nrem.sources.base import Needs, Source
from nrem.sources.divergence import DivergenceMatching
from nrem.training.advice import WordInfo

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

"""The method step by step, for a notebook. Each does what the tool of the same name does."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from nrem.api.arguments import (
    AnyGrammar,
    FilePath,
    as_grammar,
    as_input,
    as_matrix,
    as_samples,
    borrowed,
    check_is_model,
)
from nrem.arrays import Floats
from nrem.enhancement.filtering import in_one
from nrem.enhancement.masks import masked_blocks, path_mask
from nrem.errors import InputError
from nrem.features.spectrum import mel_magnitudes
from nrem.io.text import split_words
from nrem.model.parts import Model
from nrem.recognition.recognizer import Method, Recognizer, require_mel
from nrem.recognition.stages import CostSearch, table_of
from nrem.recognition.words import Word
from nrem.search.edits import count_errors
from nrem.settings import check_names
from nrem.settings.solver import Solver
from nrem.solver import coding

Words = str | Sequence[str] | Sequence[Word]


def _with_grammar(model: Model, grammar: AnyGrammar | None) -> Model:
    check_is_model(model)
    return model if grammar is None else model.with_grammar(as_grammar(grammar))


def compute_features(model: Model, audio: FilePath | Floats, rate: int | None = None) -> Floats:
    """The mel magnitudes that the model works on, as (frames, bands)."""
    check_is_model(model)
    require_mel(model)
    return mel_magnitudes(as_input(audio, rate), model.settings.features)


def compute_costs(
    model: Model,
    features: Floats,
    *,
    method: Method = "nrem",
    noise: Floats | None = None,
    speaker: str | None = None,
    grammar: AnyGrammar | None = None,
    **settings: object,
) -> Floats:
    """A table of costs, of cells or of frames. `noise` is an estimate, shaped as the features."""
    mel = as_matrix(features, "features")
    noise = None if noise is None else as_matrix(noise, "noise")
    recognizer: Recognizer
    with borrowed(Recognizer, model, method, settings) as recognizer:
        if grammar is not None:
            recognizer = recognizer.with_grammar(as_grammar(grammar))
        return table_of(recognizer, recognizer.pieces(mel, (), speaker, noise=noise), len(mel))


def best_words(model: Model, costs: Floats, *, grammar: AnyGrammar | None = None) -> list[Word]:
    """The words on the cheapest path through a table of costs."""
    return CostSearch(_with_grammar(model, grammar)).search(as_matrix(costs, "costs")).words


def nbest(
    model: Model, costs: Floats, count: int = 10, *, grammar: AnyGrammar | None = None
) -> list[tuple[float, tuple[str, ...]]]:
    """The cheapest sentences, best first, each as what it costs over the best, and its words."""
    if not isinstance(count, int | np.integer) or not 1 <= count <= 1000:
        raise InputError(f"count must be a whole number from 1 to 1000, not {count!r}")
    searcher = CostSearch(_with_grammar(model, grammar))
    return searcher.search(as_matrix(costs, "costs"), int(count)).sentences


def compute_mask(
    model: Model,
    features: Floats,
    *,
    method: Method = "nrem",
    speaker: str | None = None,
    **settings: object,
) -> Floats:
    """The share of each cell that the exemplars on the best path take for speech."""
    mel = as_matrix(features, "features")
    mask = np.zeros_like(mel)
    recognizer: Recognizer
    with borrowed(Recognizer, model, method, settings) as recognizer:
        for piece in recognizer.pieces(mel, (), speaker):
            mask[piece.offset :][: piece.frames] = path_mask(piece, recognizer.method)
    return mask


def apply_mask(
    model: Model, audio: FilePath | Floats, rate: int | None = None, *, mask: Floats
) -> Floats:
    """The audio filtered by a mask of (frames, bands), in the form that `enhance` gives."""
    check_is_model(model)
    blocks = masked_blocks(as_input(audio, rate), as_matrix(mask, "mask"), model.settings.features)
    return as_samples(in_one(blocks))


@dataclass(frozen=True)
class WordErrors:
    insertions: int
    deletions: int
    substitutions: int
    words: int  # of the reference

    @property
    def rate(self) -> float:
        """In percent."""
        return 100 * (self.insertions + self.deletions + self.substitutions) / max(self.words, 1)


def _as_words(words: Words) -> tuple[str, ...]:
    if isinstance(words, str):
        return split_words(words)
    if not isinstance(words, Sequence) or not all(isinstance(one, str | Word) for one in words):
        raise InputError("a transcript must be a string, or a list of strings or of nrem.Word")
    return split_words(" ".join(one.word if isinstance(one, Word) else one for one in words))


def word_error(
    reference: Words | Mapping[str, Words], hypothesis: Words | Mapping[str, Words]
) -> WordErrors:
    """Of one utterance, or of a set of them as two mappings by key."""
    if isinstance(reference, Mapping) and isinstance(hypothesis, Mapping):
        if missing := [key for key in reference if key not in hypothesis]:
            raise InputError(f"there is no hypothesis for {missing[0]}")
        pairs = [(reference[key], hypothesis[key]) for key in reference]
    elif isinstance(reference, Mapping) or isinstance(hypothesis, Mapping):
        raise InputError("give two transcripts, or two mappings of them by key")
    else:
        pairs = [(reference, hypothesis)]
    counts = count_errors([(_as_words(said), _as_words(heard)) for said, heard in pairs])
    return WordErrors(*counts.sum(axis=0).tolist())


def solve(
    observations: Floats,
    atoms: Floats,
    *,
    sparsity: Floats | float = 0.0,
    initial: Floats | None = None,
    mask: Floats | None = None,
    **settings: Any,
) -> Floats:
    """Find weights X >= 0 that minimise d(observations, X @ atoms) + X @ sparsity.

    observations is (windows, cells) and atoms is (atoms, cells); the result is (windows, atoms).
    Settings are named as nrem-solve's flags; d is KL unless alpha or beta is given. `initial` are the
    weights to start from, and `mask`, shaped as the observations, weighs each cell's divergence.
    """
    check_names(settings, [Solver])
    solver = Solver(**settings)
    return coding.solve(
        observations, atoms, sparsity=sparsity, settings=solver, initial=initial, mask=mask
    )

"""Fitting a grammar to the words that a model has."""

import difflib
import re
from collections.abc import Collection
from dataclasses import replace

from nrem.errors import InputError, log
from nrem.grammar.acceptor import EMPTY, Grammar
from nrem.grammar.simplify import without_empty_arcs

# What Kaldi's recipes call unknown words, noises and silence, and their disambiguation symbols.
_FILLER = re.compile(r"[<\[!](unk|oov|sil|spn|nsn|laughter|[\w-]*noise)[>\]]?|#\d+", re.IGNORECASE)


def is_filler(word: str) -> bool:
    return bool(_FILLER.fullmatch(word))


def _hint(word: str, vocabulary: Collection[str]) -> str:
    by_lower = {known.lower(): known for known in vocabulary}
    if close := difflib.get_close_matches(word.lower(), by_lower, 1, 0.7):
        return f"; is '{by_lower[close[0]]}' meant?"
    return "; if the labels are ids, put their words.txt beside the grammar" * word.isdecimal()


def fit_grammar(
    grammar: Grammar, vocabulary: Collection[str], where: str = "the model's vocabulary"
) -> Grammar:
    """The grammar with no word outside the vocabulary.

    A filler such as <UNK> becomes a pause. Any other such word is a mistake, except in a compiled
    grammar, which loses the sentences that have it.
    """
    missing = list(dict.fromkeys(arc.word for arc in grammar.arcs if arc.word not in vocabulary))
    if not missing:
        return grammar
    if unknown := [word for word in missing if not is_filler(word)]:
        word = unknown[0]
        if not grammar.is_compiled or grammar.words <= set(missing):
            place = f"{grammar.places[word]}: " if word in grammar.places else ""
            raise InputError(
                f"{place}the grammar's word '{word}' is not in {where}{_hint(word, vocabulary)}"
            )
        log.warning(
            "%d of the grammar's words, such as '%s', are not in %s and cannot be recognised",
            *(len(unknown), word, where),
        )
    arcs = (
        arc if arc.word in vocabulary else arc._replace(word=EMPTY)
        for arc in grammar.arcs
        if arc.word in vocabulary or is_filler(arc.word)
    )
    return without_empty_arcs(replace(grammar, arcs=tuple(arcs)))

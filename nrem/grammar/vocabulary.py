"""Fitting a grammar to the words that a model has."""

import difflib
import re
from collections.abc import Collection
from dataclasses import replace

from nrem.errors import InputError, log
from nrem.grammar.acceptor import EMPTY, Grammar
from nrem.grammar.simplify import without_empty_arcs
from nrem.grammar.spelling import Spellings
from nrem.io.datadir.word_folder import spelt_parts

# What Kaldi's recipes call unknown words, noises and silence, and their disambiguation symbols.
_FILLER = re.compile(r"[<\[!](unk|oov|sil|spn|nsn|laughter|[\w-]*noise)[>\]]?|#\d+", re.IGNORECASE)


def is_filler(word: str) -> bool:
    return bool(_FILLER.fullmatch(word))


def _hint(word: str, vocabulary: Collection[str]) -> str:
    by_lower = {known.lower(): known for known in vocabulary}
    if close := difflib.get_close_matches(word.lower(), by_lower, 1, 0.7):
        return f"; is '{by_lower[close[0]]}' meant?"
    return "; if the labels are ids, put their words.txt beside the grammar" * word.isdecimal()


def word_named(name: str, vocabulary: Collection[str]) -> str:
    """The word that a user means, whatever its capitals, spaces and underscores."""
    word = name if name in vocabulary else Spellings(vocabulary).words.get(spelt_parts(name))
    if word is None:
        raise InputError(f"the model has no word '{name}'{_hint(name, vocabulary)}")
    return word


def _unknown_word(
    word: str, grammar: Grammar, vocabulary: Collection[str], where: str
) -> InputError:
    place = f"{grammar.places[word]}: " if word in grammar.places else ""
    return InputError(
        f"{place}the grammar's word '{word}' is not in {where}{_hint(word, vocabulary)}"
    )


def fit_grammar(
    grammar: Grammar, vocabulary: Collection[str], where: str = "the model's vocabulary"
) -> Grammar:
    """The grammar with no word outside the vocabulary.

    A filler such as <UNK> becomes a pause, and `Turn on` the word `turn_on`. Any other such word is a
    mistake, except in a compiled grammar, which loses the sentences that have it.
    """
    missing = list(dict.fromkeys(arc.word for arc in grammar.arcs if arc.word not in vocabulary))
    if not missing:
        return grammar
    unknown, respelt = [word for word in missing if not is_filler(word)], []
    if unknown and grammar.is_compiled:
        if grammar.words <= set(missing):
            raise _unknown_word(unknown[0], grammar, vocabulary, where)
        log.warning(
            "%d of the grammar's words, such as '%s', are not in %s and cannot be recognised",
            *(len(unknown), unknown[0], where),
        )
    elif unknown:
        spellings = Spellings(vocabulary)
        if word := spellings.stranger_in(grammar, is_filler):
            raise _unknown_word(word, grammar, vocabulary, where)
        respelt = spellings.arcs_in(grammar)
    arcs = (
        arc if arc.word in vocabulary else arc._replace(word=EMPTY)
        for arc in grammar.arcs
        if arc.word in vocabulary or is_filler(arc.word)
    )
    return without_empty_arcs(replace(grammar, arcs=(*arcs, *respelt)))

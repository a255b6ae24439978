"""A list of phrases: one to a line, or a JSON array of strings."""

import json
import re
from collections.abc import Sequence

from nrem.errors import InputError
from nrem.grammar.acceptor import MAX_WRITTEN_ARCS, Arc, Grammar
from nrem.io.text import Line, split_words


def is_json(text: str) -> bool:
    return bool(re.match(r'\s*\[\s*"', text))


def json_phrases(text: str, name: str) -> list[Line]:
    try:
        phrases = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"{name}:{error.lineno}: not a JSON list: {error.msg}") from None
    except (RecursionError, ValueError):
        phrases = [None]
    if not all(isinstance(phrase, str) for phrase in phrases):
        raise InputError(f"{name}: a JSON list must hold only strings")
    return [Line(f"{name}: phrase {n}", phrase) for n, phrase in enumerate(phrases, 1)]


def phrase_tree(phrases: Sequence[Line]) -> Grammar:
    """Phrases that begin alike share their arcs. Lines that start with # or // are comments."""
    targets: dict[tuple[int, str], int] = {}
    finals, places = {}, dict[str, str]()
    for place, text in phrases:
        if text.startswith(("#", "//")):
            continue
        state = 0
        for word in split_words(re.sub(r"\s(#\s|//).*", "", text)):
            state = targets.setdefault((state, word), len(targets) + 1)
            places.setdefault(word, place)
        finals[state] = 0.0
        if len(targets) > MAX_WRITTEN_ARCS:
            break
    arcs = tuple(Arc(source, target, word) for (source, word), target in targets.items())
    return Grammar(arcs, finals, places)

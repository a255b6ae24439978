"""The JSGF tags of a sentence, found by reading it against the grammar as that was written."""

import heapq
import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import count
from pathlib import Path

from nrem.errors import InputError
from nrem.grammar.acceptor import EMPTY, Arc, Grammar, TagSource, by_source
from nrem.grammar.jsgf import parse_with_tags
from nrem.grammar.spelling import Parts
from nrem.grammar.vocabulary import is_filler
from nrem.io.datadir.word_folder import spelt_parts
from nrem.io.text import read_lines


class _Tagger:
    """It goes by the parts of words, so `turn (on {1} | off {0})` reads the model's `Turn_on`."""

    def __init__(self, jsgf: str) -> None:
        written, self._tags = parse_with_tags(jsgf)
        self._leaving, self._finals = by_source(written.arcs), written.finals
        self._parts = {word: spelt_parts(word) for word in written.words} | {EMPTY: ()}

    def _steps(self, state: int, rest: Parts) -> Iterator[tuple[Arc, int]]:
        """The arcs that can come next, each with the number of parts that it reads."""
        for arc in self._leaving.get(state, ()):
            parts = self._parts[arc.word]
            if rest[: len(parts)] == parts:
                yield arc, len(parts)
            elif is_filler(arc.word):
                yield arc, 0

    def __call__(self, parts: Parts) -> tuple[str, ...]:
        """Dijkstra's search for the cheapest reading. Of equal ones, that written first wins."""
        ages, seen = count(0, -1), set()
        waiting: list[tuple[float, int, int, int, tuple[str, ...]]] = [(0.0, next(ages), 0, 0, ())]
        while waiting:
            cost, _, state, read, tags = heapq.heappop(waiting)
            if (state, read) in seen:
                continue
            seen.add((state, read))
            if state in self._tags:
                tags = (*tags, self._tags[state])
            if state in self._finals and read == len(parts):
                return tags
            for arc, more in reversed(list(self._steps(state, parts[read:]))):
                step = cost + arc.cost, next(ages), arc.target, read + more, tags
                heapq.heappush(waiting, step)
        return ()


_tagger = lru_cache(maxsize=8)(_Tagger)


def tags_of(words: Sequence[str], grammar: Grammar) -> tuple[str, ...]:
    """In the order in which the sentence passes them."""
    if not grammar.tags:
        return ()
    written = (grammar.tags.written_as.get(word, word) for word in words)
    parts = tuple(part for word in written for part in spelt_parts(word))
    return _tagger(grammar.tags.jsgf)(parts)


def renamed_tags(grammar: Grammar, names: Mapping[str, str]) -> TagSource | None:
    """For the grammar once its words have those new names."""
    if not grammar.tags:
        return None
    earlier = grammar.tags.written_as
    pairs = ((names.get(word, word), earlier.get(word, word)) for word in sorted(grammar.words))
    return grammar.tags._replace(written_as={new: old for new, old in pairs if new != old})


def tag_lines(grammar: Grammar | None) -> list[str]:
    return [json.dumps(grammar.tags._asdict())] if grammar and grammar.tags else []


def with_stored_tags(grammar: Grammar, path: Path) -> Grammar:
    """From a file of `tag_lines`, if there is one."""
    if not path.exists() or not (lines := list(read_lines(path))):
        return grammar
    try:
        tags = TagSource(**json.loads("".join(line.text for line in lines)))
        is_sound = all(isinstance(text, str) for text in (tags.jsgf, *tags.written_as.values()))
    except (ValueError, TypeError, AttributeError):
        is_sound = False
    if not is_sound:
        raise InputError(f"{path}: damaged; delete it to do without the grammar's tags")
    return replace(grammar, tags=tags)

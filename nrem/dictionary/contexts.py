"""Phones in context (thesis 11.2): a phone has exemplars of its own between each pair of neighbours.

A context is a phone with both its neighbours in the word, with one of them, or with neither. Each
phone of the lexicon takes the narrowest that has enough takes, so a word that was never recorded
can still be spelt. A take serves every context that it fits.
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from nrem.arrays import SILENCE, Span
from nrem.search.graph import Lexicon

_LEAST_TAKES = 8  # with fewer, a context backs off
_MOST_CONTEXTS = 500  # each is a unit of the search
_EDGE = "#"  # of the word

Words = Sequence[Sequence[Span]]  # of one utterance, each as its phones


class Contexts(NamedTuple):
    lexicon: Lexicon  # spelt in contexts
    phones: dict[str, str]  # the phone of each context that is more than a phone
    spans: dict[str, list[Span]]  # each take, once for each context that it serves


def _contexts_in(phones: Sequence[str]) -> Iterator[tuple[str, str, str]]:
    """For each phone: its triphone, and then its two biphones."""
    for left, phone, right in zip((_EDGE, *phones), phones, (*phones[1:], _EDGE)):
        yield f"{left}-{phone}+{right}", f"{left}-{phone}", f"{phone}+{right}"


def _takes(words: Words) -> Iterator[tuple[Span, tuple[str, str, str]]]:
    for word in words:
        yield from zip(word, _contexts_in([phone.label for phone in word]), strict=True)


def by_word(phones: Sequence[Span], words: Sequence[Span]) -> Words:
    return [[one for one in phones if start <= one.start < end] for _, start, end in words]


def in_contexts(
    lexicon: Lexicon, said: Mapping[str, Words], pauses: Mapping[str, Sequence[Span]]
) -> Contexts:
    """`said` and `pauses` are by utterance."""
    counts = Counter(
        name for words in said.values() for _, names in _takes(words) for name in names
    )
    common = {name: n for name, n in counts.most_common(3 * _MOST_CONTEXTS) if n >= _LEAST_TAKES}
    phones: dict[str, str] = {}

    def narrowest(phone: str, names: Sequence[str]) -> str:
        is_full = len(phones) >= _MOST_CONTEXTS
        usable = [name for name in names if name in (phones if is_full else common)]
        name = min(usable, key=common.__getitem__, default=phone)
        if name != phone:
            phones[name] = phone
        return name

    spelt = {
        word: [tuple(map(narrowest, one, _contexts_in(one))) for one in spellings]
        for word, spellings in lexicon.items()
    }
    used = {unit for spellings in spelt.values() for one in spellings for unit in one}
    spans = {key: [span for span in pauses[key] if span.label == SILENCE] for key in said}
    for key, words in said.items():
        for take, names in _takes(words):
            spans[key] += [take._replace(label=n) for n in (*names, take.label) if n in used]
    return Contexts(spelt, phones, spans)

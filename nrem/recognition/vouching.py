"""Believing one doubtful word of a sentence, where the others leave no choice about it.

A word's confidence is for one that might have been any, or none. With few takes it is often low for a
word that runs into the next, and a sentence would be lost with it.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from nrem.grammar.acceptor import Grammar
from nrem.recognition.words import Word

HESITATION = 0.2  # seconds of pause, or by which one is longer than another, that mean something
# Factors on its odds, if it touches another word and if not. Chosen on FSDD's takes 5-9 and 20-24.
_JOINED, _APART = 1000, 10


class Vouched(NamedTuple):
    words: list[Word]  # a whole sentence
    doubtful: Word
    confidence: float  # of that word, in it


def _is_forced(said: list[str], place: int, grammar: Grammar) -> bool:
    """Whether it is a sentence, and none with another word in that place, or without one."""
    before, after = said[:place], said[place + 1 :]
    if not grammar.accepts(said) or grammar.accepts(before + after):
        return False
    return not any(
        grammar.accepts([*before, other, *after]) for other in grammar.words - {said[place]}
    )


def _confidence(words: list[Word], place: int) -> float:
    neighbours = pairwise(words[max(place - 1, 0) : place + 2])
    pause = min(second.start - first.end for first, second in neighbours)
    chance = words[place].confidence
    raised = chance * (_JOINED if pause <= HESITATION else _APART)
    return raised / (raised + 1 - chance)


def vouched(recent: Sequence[Word], grammar: Grammar, reject: float) -> Vouched | None:
    """A sentence of the last sure words, with one doubtful word among them."""
    doubted = [word for word in recent if word.confidence < reject]
    for doubtful in sorted(doubted, key=lambda word: -word.confidence):
        words = [word for word in recent if word is doubtful or word.confidence >= reject]
        for place in reversed(range(words.index(doubtful) + 1)):
            is_forced = len(words) > 1 and _is_forced([word.word for word in words], place, grammar)
            if is_forced and (confidence := _confidence(words, place)) >= reject:
                return Vouched(words, doubtful, confidence)
            words = words[1:]
    return None

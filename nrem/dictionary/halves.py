"""Half-words: each word is cut at the HMM state that best balances its two halves."""

import re
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import TypeVar

import numpy as np

from nrem.arrays import SILENCE, Span
from nrem.io.alignments import KaldiAlignment

SHORTEST_HALF = 5  # frames; in training, a word with shorter halves stays whole

Kind = TypeVar("Kind", bound=Hashable)


def half_names(word: str) -> tuple[str, str]:
    return f"{word}#1", f"{word}#2"


def balanced_cuts(
    takes: Iterable[tuple[Kind, Sequence[int]]], shortest: int = 0
) -> dict[Kind, int]:
    """From the frames that each take spent in each state, how many states the first half gets.

    A word with one state, or whose halves are mostly under `shortest` frames, is left out.
    """
    by_kind = defaultdict(list)
    for kind, frames in takes:
        by_kind[kind].append(np.cumsum(frames))
    cuts = {}
    for kind, rows in by_kind.items():
        first = np.array(rows)[:, :-1]
        second = np.array(rows)[:, -1:] - first
        if first.size:
            cut = int(np.abs(first - second).mean(axis=0).argmin())
            if np.median(np.minimum(first, second)[:, cut]) >= shortest:
                cuts[kind] = cut + 1
    return cuts


def halve(word: Span, frames: Sequence[int], kind: Kind, cuts: Mapping[Kind, int]) -> list[Span]:
    if kind not in cuts:
        return [word]
    middle = word.start + int(sum(frames[: cuts[kind]]))
    first, second = half_names(word.label)
    return [Span(first, word.start, middle), Span(second, middle, word.end)]


def word_of(unit: str) -> str:
    return re.sub(r"(?<=.)#[12]$", "", unit)


def spelt_words(spans: Iterable[Span]) -> list[tuple[Span, tuple[str, ...]]]:
    """Words, each with its spelling, from spans of words and half-words."""
    words: list[tuple[Span, tuple[str, ...]]] = []
    for span in spans:
        word = word_of(span.label)
        if words and span.label == f"{word}#2" and words[-1][1] == (f"{word}#1",):
            words[-1] = (words[-1][0]._replace(end=span.end), (f"{word}#1", span.label))
        elif span.label != SILENCE:
            words.append((span._replace(label=word), (span.label,)))
    return words


def spans_in_units(
    alignments: Mapping[str, KaldiAlignment], unit: str, shortest: int = 0
) -> dict[str, list[Span]]:
    """Phones with their silences, or words or half-words without."""
    if unit == "phone":
        return {key: one.phones for key, one in alignments.items()}
    takes = (
        ((word.span.label, word.phones), word.state_frames)
        for one in alignments.values()
        for word in one.words
    )
    cuts = balanced_cuts(takes, shortest) if unit == "half-word" else {}
    return {
        key: [
            part
            for word in one.words
            for part in halve(word.span, word.state_frames, (word.span.label, word.phones), cuts)
        ]
        for key, one in alignments.items()
    }

"""Half-words: each word is cut at the HMM state that best balances its halves (thesis 5.4.2).

A whole word varies too much to be matched without time warping (thesis 2.3.2).
"""

import re
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import TypeVar

import numpy as np

from nrem.arrays import SILENCE, Span
from nrem.io.kaldi.alignments import KaldiAlignment

SHORTEST_HALF = 5  # frames; in training, a word with shorter halves stays whole

Kind = TypeVar("Kind", bound=Hashable)


def half_names(word: str) -> tuple[str, str]:
    return f"{word}#1", f"{word}#2"


def balanced_cuts(
    takes: Iterable[tuple[Kind, Sequence[int]]], shortest: int = 0
) -> dict[Kind, int]:
    """From the frames that each take spent in each state, how many states the first half gets.

    The cut minimises the mean over takes of |first half - second half|. A word with one state, or
    whose halves are mostly under `shortest` frames, is left out.
    """
    by_kind = defaultdict(list)
    for kind, frames in takes:
        by_kind[kind].append(np.cumsum(frames))
    cuts = {}
    for kind, rows in by_kind.items():
        state_ends = np.array(rows)
        first = state_ends[:, :-1]  # (takes, places to cut)
        second = state_ends[:, -1:] - first
        if not first.size:
            continue
        imbalance = np.abs(first - second).mean(axis=0)
        cut = int(imbalance.argmin())
        shorter_halves = np.minimum(first, second)[:, cut]
        if np.median(shorter_halves) >= shortest:
            cuts[kind] = cut + 1
    return cuts


def halve(word: Span, frames: Sequence[int], kind: Kind, cuts: Mapping[Kind, int]) -> list[Span]:
    """A take's two halves, from the frames that it spent in each state; with no cut, the whole."""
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
        first, second = half_names(word)
        if span.label == second and words and words[-1][1] == (first,):
            begun, _ = words.pop()
            words.append((begun._replace(end=span.end), (first, second)))
        elif span.label != SILENCE:
            words.append((span._replace(label=word), (span.label,)))
    return words


def spans_in_units(
    alignments: Mapping[str, KaldiAlignment], unit: str, shortest: int = 0
) -> dict[str, list[Span]]:
    """Phones with their silences, or words or half-words without.

    Each pronunciation of a word has states of its own, and so a cut of its own.
    """
    if unit == "phone":
        return {key: one.phones for key, one in alignments.items()}
    words = (word for one in alignments.values() for word in one.words)
    takes = (((word.span.label, word.phones), word.state_frames) for word in words)
    cuts = balanced_cuts(takes, shortest) if unit == "half-word" else {}
    spans: dict[str, list[Span]] = {key: [] for key in alignments}
    for key, alignment in alignments.items():
        for word in alignment.words:
            pronunciation = word.span.label, word.phones
            spans[key] += halve(word.span, word.state_frames, pronunciation, cuts)
    return spans

"""Half-words: each word is cut at the HMM state that best balances its two halves."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import TypeVar

import numpy as np

from nrem.arrays import Span

Kind = TypeVar("Kind", bound=Hashable)


def half_names(word: str) -> tuple[str, str]:
    return f"{word}#1", f"{word}#2"


def balanced_cuts(takes: Iterable[tuple[Kind, Sequence[int]]], shortest: int = 0) -> dict[Kind, int]:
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

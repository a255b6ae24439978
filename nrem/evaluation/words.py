"""Scores of recognised words."""

from collections import Counter
from collections.abc import Sequence

import kaldialign
import numpy as np

from nrem.arrays import Floats, Ints
from nrem.io.text import parse_count

Pairs = Sequence[tuple[Sequence[str], Sequence[str]]]  # of reference and hypothesis

NOTHING = " "  # the other side of an insertion or a deletion; no word has a space
_RESAMPLES = 2000


def _edits(reference: Sequence[str], hypothesis: Sequence[str]) -> list[int]:
    if not reference:
        return [len(hypothesis), 0, 0]
    found = kaldialign.edit_distance(list(reference), list(hypothesis))
    return [int(found[kind]) for kind in ("ins", "del", "sub")]


def count_errors(pairs: Pairs) -> Ints:
    """For each utterance: insertions, deletions, substitutions and reference words."""
    return np.array([[*_edits(*pair), len(pair[0])] for pair in pairs], int).reshape(-1, 4)


def parse_places(text: str) -> list[int]:
    return [parse_count(part.strip()) for part in text.split(",")]


def keyword_errors(pairs: Pairs, places: Sequence[int]) -> Ints:
    """For each utterance: the wrong words at some places, counted from 1, and the words there."""
    rows = [
        [
            list(reference[n - 1 : n]) != list(hypothesis[n - 1 : n])
            for n in places
            if 0 < n <= len(reference)
        ]
        for reference, hypothesis in pairs
    ]
    return np.array([[sum(row), len(row)] for row in rows], int).reshape(-1, 2)


def error_counts(pairs: Pairs, places: Sequence[int] = ()) -> Ints:
    """For each utterance, its errors and its words: all of them, or the keywords at `places`."""
    if places:
        return keyword_errors(pairs, places)
    counts = count_errors(pairs)
    return np.column_stack([counts[:, :3].sum(axis=1), counts[:, 3]])


def bootstrap_interval(errors: Floats, words: Floats) -> tuple[float, float]:
    """The 95% interval of the error rate in percent, resampling the rows."""
    rng = np.random.default_rng(0)
    draws = (rng.integers(len(errors), size=len(errors)) for _ in range(_RESAMPLES))
    low, high = np.percentile(
        [100 * errors[rows].sum() / max(words[rows].sum(), 1) for rows in draws], [2.5, 97.5]
    )
    return float(low), float(high)


def confusions(pairs: Pairs) -> Counter[tuple[str, str]]:
    return Counter(
        (str(said), str(heard))
        for reference, hypothesis in pairs
        for said, heard in kaldialign.align(list(reference), list(hypothesis), NOTHING)
    )

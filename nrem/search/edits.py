"""How far the words that were heard are from those that were said."""

from collections.abc import Sequence

import kaldialign
import numpy as np

from nrem.arrays import Ints

Pairs = Sequence[tuple[Sequence[str], Sequence[str]]]  # of reference and hypothesis


def _edits(reference: Sequence[str], hypothesis: Sequence[str]) -> list[int]:
    if not reference:
        return [len(hypothesis), 0, 0]
    found = kaldialign.edit_distance(list(reference), list(hypothesis))
    return [int(found[kind]) for kind in ("ins", "del", "sub")]


def count_errors(pairs: Pairs) -> Ints:
    """For each utterance: insertions, deletions, substitutions and reference words."""
    return np.array([[*_edits(*pair), len(pair[0])] for pair in pairs], int).reshape(-1, 4)


def keyword_errors(pairs: Pairs, places: Sequence[int]) -> Ints:
    """For each utterance: the wrong words at some places, counted from 1, and the words there."""
    rows = []
    for reference, hypothesis in pairs:
        spots = [slice(n - 1, n) for n in places if 0 < n <= len(reference)]
        wrong = sum(list(reference[spot]) != list(hypothesis[spot]) for spot in spots)
        rows.append((wrong, len(spots)))
    return np.array(rows, int).reshape(-1, 2)


def error_counts(pairs: Pairs, places: Sequence[int] = ()) -> Ints:
    """For each utterance, its errors and its words: all of them, or the keywords at `places`."""
    if places:
        return keyword_errors(pairs, places)
    counts = count_errors(pairs)
    return np.column_stack([counts[:, :3].sum(axis=1), counts[:, 3]])

"""Decoys: speech that fits a word's template, but that the user has said is not the word.

Each is made as a take is. Whatever is more like a decoy than like the word's takes is not the word.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from nrem.arrays import Floats
from nrem.encoder.matching import Vocabulary, WordFit
from nrem.encoder.scanner import Scanner
from nrem.encoder.space import Encoder, Frames, at_unit_length
from nrem.encoder.templates import Template
from nrem.encoder.warping import Paths, within
from nrem.errors import InputError

Decoys = dict[str, dict[str, Floats]]  # by word, then by name: (rows, dimensions) of unit length

_TEMPTING = 0.28  # a score that may pass for the word
_SAME_CLIP = 0.85  # a mean cosine


def lures(encoder: Encoder, vocabulary: Vocabulary, powers: Floats) -> Iterator[WordFit]:
    """Where a recording, as band powers, might be taken for one of the words."""
    scanner = Scanner(encoder, vocabulary, 0)
    scanner.add(powers)
    for _, start, end in scanner.stretches(0, goes_on=False):
        if excerpt := scanner.excerpt(start, end):
            yield from excerpt.fits(_TEMPTING)


def nearest_decoy(decoys: Mapping[str, Floats], frames: Frames) -> float:
    """The best score of any of a word's decoys, anywhere in the frames."""
    if not decoys:
        return -1.0
    lengths = np.array([len(rows) for rows in decoys.values()])
    ends = np.cumsum(lengths)
    paths = Paths.through(frames.scores(np.vstack(list(decoys.values()))), ends - lengths)
    return float((paths.totals[ends - 1].max(axis=1) / lengths).max())


def without_takes(decoys: Decoys, templates: Mapping[str, Template]) -> Decoys:
    """Less any clip that has since been given as a take of its word."""

    def is_a_take(rows: Floats, word: str) -> bool:
        takes = templates[word].takes.values() if word in templates else ()
        return any(within(at_unit_length(take), rows) > _SAME_CLIP for take in takes)

    return {
        word: {name: rows for name, rows in own.items() if not is_a_take(rows, word)}
        for word, own in decoys.items()
    }


def as_archive(decoys: Decoys) -> dict[str, Floats]:
    return {f"{name}/{word}": rows for word, own in decoys.items() for name, rows in own.items()}


def from_archive(entries: Mapping[str, Floats], dimensions: int) -> Decoys:
    decoys: Decoys = {}
    for key, rows in entries.items():
        name, _, word = key.partition("/")
        if rows.shape[1] != dimensions:
            raise InputError(f"the decoys of {word} are damaged")
        decoys.setdefault(word, {})[name] = rows
    return decoys

"""Kaldi's alignments, turned into phones, states, pdfs and words."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from nrem.arrays import Ints, Span
from nrem.errors import InputError, blame, log
from nrem.io.kaldi.lang import Lang
from nrem.io.kaldi.matrix import read_ints
from nrem.io.kaldi.table import read_archive
from nrem.io.kaldi.transitions import TransitionModel
from nrem.io.text import parse_count, read_lines


class AlignedWord(NamedTuple):
    span: Span
    phones: tuple[str, ...]
    state_frames: list[int]  # spent in each HMM state of each phone, in order


@dataclass(frozen=True)
class KaldiAlignment:
    """One utterance, at the frame rate of the features."""

    phones: list[Span]
    words: list[AlignedWord]
    states: Ints
    pdfs: Ints


def interpret(
    ids: Ints,
    model: TransitionModel,
    lang: Lang,
    transcript: Sequence[str] | None,
    subsampling: int = 1,
    *,
    words: bool = True,
) -> KaldiAlignment:
    phones = model.split_phones(ids)
    spans = [Span(lang.name(p.id), p.start * subsampling, p.end * subsampling) for p in phones]
    states, pdfs = np.repeat(model.state[ids], subsampling), np.repeat(model.pdf[ids], subsampling)
    found = []
    for word, first, end in (
        lang.find_words([phone.id for phone in phones], transcript) if words else ()
    ):
        frames = [
            count
            for phone, span in zip(phones[first:end], spans[first:end], strict=True)
            for count in np.bincount(
                states[span.start : span.end], minlength=model.state_counts[phone.id]
            ).tolist()
        ]
        names = tuple(span.label for span in spans[first:end])
        found.append(AlignedWord(Span(word, spans[first].start, spans[end - 1].end), names, frames))
    return KaldiAlignment(spans, found, states, pdfs)


def subsampling_of(folder: Path) -> int:
    path = folder / "frame_subsampling_factor"
    return max(1, *(parse_count(line.text) for line in read_lines(path)), 1) if path.exists() else 1


def alignment_files(folder: Path) -> list[Path]:
    """Those of the last run. One with more jobs may have left others, so num_jobs decides."""
    paths = sorted(folder.glob("ali.*.gz"))
    if (count := folder / "num_jobs").exists():
        with blame(count):
            jobs = parse_count(" ".join(line.text for line in read_lines(count)))
        numbers = {path: path.name.split(".")[1] for path in paths}
        paths = [path for path, n in numbers.items() if not n.isdecimal() or int(n) <= jobs]
        if 0 < len(paths) < jobs:
            log.warning("%s is %d, but only %d ali.*.gz are there", count, jobs, len(paths))
    if not paths:
        raise InputError(f"{folder} has no ali.*.gz")
    return paths


def read_alignment_dir(folder: Path) -> Iterator[tuple[str, Ints]]:
    sources: dict[str, Path] = {}
    for path in alignment_files(folder):
        for key, ids in read_archive(path, read_ints):
            if sources.setdefault(key, path) != path:
                raise InputError(
                    f"{key} is in both {sources[key]} and {path}; remove the stale one"
                )
            yield key, ids

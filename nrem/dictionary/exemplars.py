"""Dictionaries of exemplars, one for each unit and length."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from nrem.arrays import SILENCE, Floats, Ints, Span
from nrem.dictionary.tape import Source, Tape
from nrem.features.windows import gather
from nrem.settings.training import Exemplars


@dataclass(frozen=True)
class Dictionary:
    unit: str
    length: int
    exemplars: Floats  # (exemplars, length * bands): mel magnitudes, frame after frame
    sources: list[Source]

    def subset(self, rows: Ints) -> "Dictionary":
        sources = [self.sources[row] for row in rows] if self.sources else []
        return Dictionary(self.unit, self.length, self.exemplars[rows], sources)


def sources_by_unit(spans: Mapping[str, Sequence[Span]]) -> dict[str, list[Source]]:
    sources = defaultdict(list)
    for key in sorted(spans):
        for unit, start, end in spans[key]:
            sources[unit].append(Source(key, start, end - start))
    return dict(sorted(sources.items()))


def _prewarped(takes: list[Source], settings: Exemplars) -> Iterable[tuple[int, list[Source]]]:
    """For each length, the takes that need the least stretching to reach it."""
    natural = np.array([take.length for take in takes])
    lengths = settings.lengths(settings.min_length, settings.max_length)
    # A unit that is always too long or too short still needs a dictionary.
    nearest = min(lengths, key=lambda length: np.abs(natural - length).min())
    for length in lengths:
        distance = np.abs(np.log(natural / length))
        usable = distance <= np.log1p(settings.stretch)
        usable |= (length <= natural) & (natural < length + settings.hop + settings.shorten)
        usable |= (length == nearest) & (distance == distance.min())
        order = np.argsort(distance, kind="stable")
        yield length, [takes[n] for n in order[usable[order]][: settings.max_exemplars]]


def _silences(
    pauses: list[Source], settings: Exemplars, rng: np.random.Generator
) -> Iterable[tuple[int, list[Source]]]:
    for length in settings.lengths(*settings.silence_lengths):
        long_enough = [pause for pause in pauses if pause.length >= length]
        yield (
            length,
            [
                Source(key, start + int(rng.integers(frames - length + 1)), length)
                for key, start, frames in long_enough[: settings.silence_exemplars]
            ],
        )


def build_dictionaries(
    tape: Tape, spans: Mapping[str, Sequence[Span]], settings: Exemplars, seed: int = 0
) -> list[Dictionary]:
    rng, dictionaries = np.random.default_rng(seed), []
    for unit, sources in sources_by_unit(spans).items():
        takes = [sources[n] for n in rng.permutation(len(sources))]
        by_length = (
            _silences(takes, settings, rng) if unit == SILENCE else _prewarped(takes, settings)
        )
        dictionaries += [
            Dictionary(unit, length, gather(tape.frames, tape.locate(chosen, length)), chosen)
            for length, chosen in by_length
            if chosen
        ]
    return dictionaries


def merge_dictionaries(dictionaries: Iterable[Dictionary]) -> list[Dictionary]:
    """Join dictionaries of the same unit and length."""
    merged: dict[tuple[str, int], Dictionary] = {}
    for new in dictionaries:
        if old := merged.get(key := (new.unit, new.length)):
            merged[key] = Dictionary(
                *key, np.vstack([old.exemplars, new.exemplars]), old.sources + new.sources
            )
        else:
            merged[key] = new
    return [merged[key] for key in sorted(merged)]

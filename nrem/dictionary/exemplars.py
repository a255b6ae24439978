"""Dictionaries of exemplars, one for each unit and length."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from nrem.arrays import NOISE, SILENCE, Floats, Ints, Span
from nrem.dictionary.tape import Origin, Tape
from nrem.errors import InputError
from nrem.features.windows import gather
from nrem.settings.training import Exemplars


@dataclass(frozen=True)
class Dictionary:
    """The thesis's S_{c,l} for unit c and length l, but with an exemplar a row."""

    unit: str
    length: int
    exemplars: Floats  # (exemplars, length * bands): mel magnitudes, frame after frame
    sources: list[Origin]

    def subset(self, rows: Ints) -> "Dictionary":
        sources = [self.sources[row] for row in rows] if self.sources else []
        return Dictionary(self.unit, self.length, self.exemplars[rows], sources)


def sources_by_unit(spans: Mapping[str, Sequence[Span]]) -> dict[str, list[Origin]]:
    """Every take of each unit, from each utterance's spans."""
    sources = defaultdict(list)
    for key in sorted(spans):
        for unit, start, end in spans[key]:
            sources[unit].append(Origin(key, start, end - start))
    return dict(sorted(sources.items()))


def _prewarped(takes: list[Origin], settings: Exemplars) -> Iterable[tuple[int, list[Origin]]]:
    """For each length, the takes that need the least stretching to reach it.

    This is the prewarping of thesis 5.4.2, which fills sparse dictionaries. There it is limited to
    one frame.
    """
    natural = np.array([take.length for take in takes])
    lengths = settings.lengths(settings.min_length, settings.max_length)
    nearest = min(lengths, key=lambda length: np.abs(natural - length).min())
    for length in lengths:
        distance = np.abs(np.log(natural / length))
        can_stretch = distance <= np.log1p(settings.stretch)
        can_shorten = (length <= natural) & (natural < length + settings.hop + settings.shorten)
        # A unit that is always too long or too short still needs a dictionary.
        is_last_resort = (length == nearest) & (distance == distance.min())
        is_usable = can_stretch | can_shorten | is_last_resort
        order = np.argsort(distance, kind="stable")
        chosen = order[is_usable[order]][: settings.max_exemplars]
        yield length, [takes[n] for n in chosen]


def _silences(
    pauses: list[Origin], settings: Exemplars, rng: np.random.Generator
) -> Iterable[tuple[int, list[Origin]]]:
    """For each length, stretches cut at random from the pauses that are long enough."""
    for length in settings.lengths(*settings.silence_lengths):
        long_enough = [pause for pause in pauses if pause.length >= length]
        chosen = []
        for pause in long_enough[: settings.silence_exemplars]:
            offset = int(rng.integers(pause.length - length + 1))
            chosen.append(Origin(pause.utterance, pause.start + offset, length))
        yield length, chosen


def build_dictionaries(
    tape: Tape, spans: Mapping[str, Sequence[Span]], settings: Exemplars, seed: int = 0
) -> list[Dictionary]:
    """Cut the spans out of the tape, and sort them by unit and length. None is empty."""
    rng = np.random.default_rng(seed)
    dictionaries = []
    for unit, sources in sources_by_unit(spans).items():
        takes = [sources[n] for n in rng.permutation(len(sources))]
        is_pause = unit == SILENCE
        by_length = _silences(takes, settings, rng) if is_pause else _prewarped(takes, settings)
        for length, chosen in by_length:
            if chosen:
                exemplars = gather(tape.frames, tape.locate(chosen, length))
                dictionaries.append(Dictionary(unit, length, exemplars, chosen))
    return dictionaries


def noise_dictionary(
    tape: Tape, spans: Mapping[str, Sequence[Span]], length: int, most: int, seed: int = 0
) -> Dictionary:
    """Windows drawn at random from the pauses, as in Gemmeke, section 4."""
    pauses = sources_by_unit(spans).get(SILENCE, [])
    places = [
        (pause.utterance, start)
        for pause in pauses
        for start in range(pause.start, pause.start + pause.length - length + 1)
    ]
    if not places:
        raise InputError(f"no stretch of noise has the {length} frames of an atom")
    drawn = np.sort(np.random.default_rng(seed).permutation(len(places))[:most])
    sources = [Origin(key, start, length) for key, start in (places[n] for n in drawn)]
    return Dictionary(NOISE, length, gather(tape.frames, tape.locate(sources, length)), sources)


def merge_dictionaries(dictionaries: Iterable[Dictionary]) -> list[Dictionary]:
    """Join dictionaries of the same unit and length."""
    merged: dict[tuple[str, int], Dictionary] = {}
    for new in dictionaries:
        key = new.unit, new.length
        if old := merged.get(key):
            exemplars = np.vstack([old.exemplars, new.exemplars])
            merged[key] = Dictionary(*key, exemplars, old.sources + new.sources)
        else:
            merged[key] = new
    return [merged[key] for key in sorted(merged)]

"""A few takes of each word to judge by, and how alike a word's own takes are."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from nrem.arrays import Floats
from nrem.confidence.cues import counted
from nrem.confidence.likeness import Likeness, likeness
from nrem.dnn.variation import shifted
from nrem.errors import InputError
from nrem.features.spectrum import as_mono
from nrem.model.parts import Archives, Model, Voice

ARCHIVE = "takes.ark"

_MOST_TAKES = 16  # kept of each word; judging takes time in proportion
_MOST_TRIALS = 100  # takes that are left out in turn, to learn what is usual
_NOISE_LEVELS = (0.0, 0.15, 0.4, 1.0, 2.5)  # against the speech
_TYPICAL = Likeness(0.5, 0.5, 0.3)  # of FSDD's speakers
_GRAIN = 0.25  # spread of the logarithm of noise in one mel band and frame


def at_unit_level(speech: Floats) -> Floats:
    return speech / (np.sqrt(np.mean(speech**2)) + np.float32(1e-20))


@dataclass(frozen=True)
class Takes:
    by_word: dict[str, list[Floats]]  # (frames, bands), weighted, in one channel, at an RMS of 1
    counts: dict[str, int]  # of all the word's takes in the training speech
    usual: Floats  # (noise levels, likeness): of a take to the rest of its word's

    def usual_in(self, noise: Floats) -> Floats:
        """Half way to what is typical, since a few takes in a row may be more alike than later ones."""
        level = np.sqrt(np.mean(noise**2))
        own = np.array([np.interp(level, _NOISE_LEVELS, column) for column in self.usual.T])
        return (own + _TYPICAL) / 2

    @staticmethod
    def of(model: Model, rng: np.random.Generator) -> "Takes":
        def spoken(key: str, start: int, length: int) -> Floats:
            weighted = model.speech[key][start : start + length] * model.band_weights
            return at_unit_level(as_mono(weighted, model.settings.features))

        by_word = {
            word: [spoken(*places[n]) for n in rng.permutation(len(places))[:_MOST_TAKES]]
            for word, places in sorted(model.takes.items())
        }
        counts = {word: counted(*model.take_counts(word)) for word in by_word}
        return Takes(by_word, counts, _usual(by_word, rng))

    def as_archive(self) -> dict[str, Floats]:
        entries = {"usual": self.usual}
        for word, takes in self.by_word.items():
            entries[f"count:{word}"] = np.array([[self.counts[word]]], np.float32)
            entries |= {f"{n}:{word}": take for n, take in enumerate(takes)}
        return entries

    @staticmethod
    def from_archive(entries: Mapping[str, Floats]) -> "Takes":
        shape = len(_NOISE_LEVELS), len(Likeness._fields)
        if "usual" not in entries or entries["usual"].shape != shape:
            raise InputError(f"{ARCHIVE} is missing or damaged")
        by_word, counts = defaultdict(list), {}
        for key, matrix in entries.items():
            kind, _, word = key.partition(":")
            if kind == "count":
                counts[word] = int(matrix[0, 0])
            elif word:
                by_word[word].append(matrix)
        return Takes(dict(by_word), counts, entries["usual"])


def takes_archive(model: Model) -> Archives:
    """A network and an encoder each come with it, since their words are checked against the takes."""
    rng = np.random.default_rng(model.settings.training.seed)
    return {ARCHIVE: Takes.of(model, rng).as_archive()}


def stored_takes(model: Model, _: Voice) -> Takes:
    return Takes.from_archive(model.pooled.archives.get(ARCHIVE, {}))


def _smeared(take: Floats) -> Floats:
    """With its formants moved, to stand in for another take."""
    bands = np.full((1, 1), 0.03 * take.shape[1])
    return at_unit_level(shifted(take[None, :, None], bands)[0, :, 0])


def _usual(by_word: Mapping[str, list[Floats]], rng: np.random.Generator) -> Floats:
    """Each take is put in noise and judged with itself left out, as a new one would be.

    A word's only take is judged against a smeared copy of itself.
    """
    trials = [(word, n) for word, takes in by_word.items() for n in range(len(takes))]
    found = []
    for word, n in (trials[m] for m in rng.permutation(len(trials))[:_MOST_TRIALS]):
        takes = by_word[word]
        rest = {**by_word, word: takes[:n] + takes[n + 1 :] or [_smeared(takes[n])]}
        grain, flat = rng.lognormal(0, _GRAIN, takes[n].shape), np.ones(takes[n].shape[1])
        in_noise = [(np.hypot(takes[n], level * grain), level * flat) for level in _NOISE_LEVELS]
        found.append([likeness(heard, noise, word, rest) for heard, noise in in_noise])
    return np.median(found, axis=0).astype(np.float32)

"""A user's own corpus and noises, laid out for the recipe: each test utterance in every condition."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path

import numpy as np

from nrem.corpora.simulation import NoiseAdder
from nrem.errors import InputError, blame, log
from nrem.io.audio.samples import Audio
from nrem.io.datadir.audio_dir import write_audio_dir
from nrem.io.datadir.audio_folder import as_key, listed
from nrem.io.datadir.splits import Split
from nrem.io.datadir.utterance import Utterance
from nrem.io.datadir.utterances import find_utterances, write_data_dir

Noises = dict[str, list[Audio]]  # by the name of their kind


@dataclass(frozen=True)
class OwnCorpus:
    train: Path
    test: Path
    noise: Sequence[Path] = ()  # training hears the first half of each, and the test the second
    unseen: Sequence[Path] = ()  # only the test hears these
    snrs: Sequence[float] = (20, 15, 10, 5, 0, -5)


def _transcribed(path: Path, job: Split) -> list[Utterance]:
    utterances = find_utterances([path], transcribed=True, job=job)
    if missing := [one.key for one in utterances if one.words is None]:
        raise InputError(f"{path}: {missing[0]} has no transcript")
    return utterances


def _kind(path: Path, noise: Utterance) -> str:
    """A subfolder's recordings are one kind of noise, and any other recording is a kind of its own."""
    location = noise.location
    levels = (
        location.relative_to(path).parts if isinstance(location, Path) and path.is_dir() else ()
    )
    return as_key(levels[0]) if len(levels) > 1 else noise.recording


def _noises(paths: Sequence[Path]) -> Noises:
    noises: Noises = {}
    for path in paths:
        for one in find_utterances([path]):
            with blame(f"noise {one.location}"):
                noises.setdefault(_kind(path, one), []).append(one.audio())
    return noises


def _halves(audio: Audio) -> tuple[Audio, Audio]:
    duration = audio.length / audio.rate
    return audio.segment(0, duration / 2), audio.segment(duration / 2, duration)


def _from_anywhere(one: Utterance) -> Utterance:
    is_file = isinstance(one.location, Path) or not one.location.endswith("|")
    return replace(one, location=os.path.abspath(one.location)) if is_file else one


def _as_data_dir(utterances: Sequence[Utterance]) -> list[Utterance]:
    """There, either every utterance is a segment, or each is the recording of its own name."""
    if any(one.times or one.side >= 0 for one in utterances):
        return [replace(one, times=one.times or (0, -1)) for one in utterances]
    return [replace(one, recording=one.key) for one in utterances]


def _write_test(
    out: Path, speech: Sequence[Utterance], noises: Noises, snrs: Sequence[float], seed: int
) -> None:
    with write_audio_dir(out) as folder:
        for one in speech:
            with blame(one.key):
                audio, key = one.audio(), f"{one.key}-clean"
                folder.add(replace(one, key=key, times=None), audio, audio.rate)
                folder.add_clean(key, audio.read(), audio.rate)
                folder.tables["utt2cond"][key] = "clean"
        seeds = dict(zip(noises, np.random.default_rng(seed).integers(2**31, size=len(noises))))
        for kind, snr in product(noises, snrs):  # one seed, so the SNRs differ in nothing else
            adder = NoiseAdder(noises[kind], [snr], 0, int(seeds[kind]), kind)
            for one in speech:
                with blame(f"{one.key} in {kind}"):
                    adder.add(replace(one, key=f"{one.key}-{kind}_{snr:g}"), folder)


def _warn_of_overlap(train: Sequence[Utterance], test: Sequence[Utterance]) -> None:
    def place(one: Utterance) -> object:
        return os.path.realpath(one.location), one.times, one.side

    trained_on = set(map(place, train))
    if both := [one.key for one in test if place(one) in trained_on]:
        log.warning("the results will be too good, since training has the test's %s", listed(both))


def build_own(corpus: OwnCorpus, out: Path, seed: int) -> None:
    train, test = _transcribed(corpus.train, "train"), _transcribed(corpus.test, "test")
    _warn_of_overlap(train, test)
    known = {word for one in train for word in one.words or ()}
    if (said := {word for one in test for word in one.words or ()}).isdisjoint(known):
        raise InputError(f"no test word is in the training data: {listed(sorted(said))}")
    seen, unseen = _noises(corpus.noise), _noises(corpus.unseen)
    if not seen and not unseen:
        raise InputError("give --noise or --unseen, or there is no noise to test in")
    if both := set(seen) & set(unseen):
        raise InputError(f"the noise {min(both)} is given both as --noise and as --unseen")
    write_data_dir(out / "train", [_from_anywhere(one) for one in _as_data_dir(train)])
    if seen:
        with write_audio_dir(out / "noise") as folder:
            for kind, recordings in seen.items():
                for n, audio in enumerate(recordings):
                    folder.add(Utterance(f"{kind}-{n}", "", ""), _halves(audio)[0], audio.rate)
    held_out = {kind: [_halves(audio)[1] for audio in found] for kind, found in seen.items()}
    _write_test(out / "test", test, held_out | unseen, list(dict.fromkeys(corpus.snrs)), seed)

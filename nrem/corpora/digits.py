"""Digit strings in noise, built from isolated digits in the image of AURORA-2."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from nrem.arrays import Floats, Span
from nrem.corpora.material import (
    CLEAN,
    DIGITS,
    SPEECH_RMS,
    audio_in,
    condition,
    in_conditions,
    in_noise,
    read_mono,
    read_noises,
    split_noises,
)
from nrem.errors import InputError
from nrem.features.mixing import add_noise, audible_excerpt, excerpt, rms
from nrem.io.datadir.audio_dir import write_audio_dir
from nrem.io.datadir.ctm import ctm_lines
from nrem.io.datadir.utterance import Utterance
from nrem.io.output import atomic_file

RATE = 8000
TEST_SNRS = (20, 15, 10, 5, 0, -5)
_TRAINING_SNRS = (None, 20, 15, 10, 5)
_COPIES = 4  # of each string in train_multi
_HISS_SNR = 45  # dB; under every string, so that its pauses are not digital silence
# Sets R and N: their SNRs, the seconds of noise before a string and in a loop, and the dB by which
# fresh white noise lies under it, so that no two turns of a loop are quite alike.
_CONTEXT_SNRS, _LEAD, _LOOP, _WHITE_SNR = (0, -5), 10, (2, 4), 20
_TAKES = {"test": range(5), "dev": range(5, 10), "train": range(10, 1000)}


@dataclass(frozen=True)
class _String:
    key: str
    speaker: str
    words: list[Span]  # in samples
    samples: Floats

    def utterance(self, suffix: str = "") -> Utterance:
        words = tuple(word.label for word in self.words)
        return Utterance(self.key + suffix, "", "", speaker=self.speaker, words=words)


def _join(key: str, speaker: str, paths: list[Path], rng: np.random.Generator) -> _String:
    """Some takes in a row, with a pause at each end and in about half of the gaps."""

    def pause(shortest: float, longest: float) -> Floats:
        return np.zeros((int(rng.uniform(shortest, longest) * RATE), 1), np.float32)

    parts = [pause(0.25, 0.4)]
    words: list[Span] = []
    for path in paths:
        if words and rng.random() < 0.5:
            parts.append(pause(0.02, 0.15))
        start = sum(map(len, parts))
        take = read_mono(path, RATE)
        parts.append(take)
        words.append(Span(DIGITS[int(path.name[0])], start, start + len(take)))
    samples = np.concatenate([*parts, pause(0.25, 0.4)])
    spoken = np.concatenate([samples[word.start : word.end] for word in words])
    samples *= SPEECH_RMS / rms(spoken)
    hiss = rng.standard_normal(samples.shape, np.float32)
    return _String(key, speaker, words, add_noise(samples, SPEECH_RMS, hiss, _HISS_SNR))


def _strings(root: Path, part: str, rng: np.random.Generator) -> Iterator[_String]:
    """Strings of one to seven digits by one speaker, which use each of a part's takes once."""
    takes = defaultdict(list)
    for path in audio_in(root / "fsdd/recordings"):
        name = re.fullmatch(r"\d_(?P<speaker>\w+)_(?P<take>\d+)", path.stem)
        if name and int(name["take"]) in _TAKES[part]:
            takes[name["speaker"]].append(path)
    if not takes:
        raise InputError(
            f"{root}/fsdd/recordings has no {part} takes (from take {_TAKES[part][0]})"
        )
    for speaker, paths in takes.items():
        left = [paths[i] for i in rng.permutation(len(paths))]
        number = 0
        while left:
            count = rng.integers(1, 8)
            yield _join(f"{speaker}-{part}{number:03}", speaker, left[:count], rng)
            left = left[count:]
            number += 1


def _write_training(
    strings: list[_String], noises: dict[str, Floats], out: Path, rng: np.random.Generator
) -> None:
    with write_audio_dir(out / "noise") as folder:
        for name, noise in noises.items():
            folder.add(Utterance(name, "", ""), noise, RATE)
    with write_audio_dir(out / "train") as folder:
        for string in strings:
            folder.add(string.utterance(), string.samples, RATE)
    with write_audio_dir(out / "train_multi") as folder:
        for string in strings:
            for copy in range(_COPIES):
                snr = _TRAINING_SNRS[rng.integers(len(_TRAINING_SNRS))]
                noise = list(noises.values())[copy % len(noises)]
                samples = (
                    string.samples if snr is None else in_noise(string.samples, noise, snr, rng)
                )
                folder.add(string.utterance(f"-copy{copy}"), samples, RATE)


def _after_its_noise(
    samples: Floats, noise: Floats, snr: int, is_loop: bool, rng: np.random.Generator
) -> Floats:
    """A string that comes after `_LEAD` seconds of the noise that it is in."""
    lead = _LEAD * RATE
    length = lead + len(samples)
    turn = int(rng.uniform(*_LOOP) * RATE) if is_loop else length
    heard = excerpt(audible_excerpt([noise], turn, 0, rng), length, rng)
    white = rng.standard_normal(heard.shape, np.float32)
    heard = add_noise(heard, rms(heard), white, _WHITE_SNR)
    gain = SPEECH_RMS / 10 ** (snr / 20) / rms(heard[lead:])
    return np.pad(samples, ((lead, 0), (0, 0))) + np.float32(gain) * heard


def _in_sets_hrn(
    samples: Floats,
    number: int,
    training: Sequence[Floats],
    unseen: Sequence[Floats],
    rng: np.random.Generator,
) -> dict[str, Floats]:
    """String `number` in noise that was heard in training (H), or just before it (R and N)."""
    versions = in_conditions(samples, number, {"H": training}, TEST_SNRS, rng)
    for group in "RN":
        for turn, snr in enumerate(_CONTEXT_SNRS):
            noise = unseen[(number + turn) % len(unseen)]
            mixed = _after_its_noise(samples, noise, snr, group == "R", rng)
            versions[condition(group, snr)] = mixed
    return versions


def _write_evaluation(
    strings: list[_String],
    versions: Iterable[Mapping[str, Floats]],
    out: Path,
    *,
    has_segments: bool = False,
) -> None:
    """Each string has its versions, by condition. One that is longer than the string ends with it."""
    with write_audio_dir(out) as folder, atomic_file(out / "words.ctm") as ctm:
        for string, by_condition in zip(strings, versions, strict=True):
            clean_path = folder.path_of(f"{string.key}-{CLEAN}")
            for name, samples in by_condition.items():
                utterance = string.utterance(f"-{name}")
                if has_segments:
                    start, end = len(samples) - len(string.samples), len(samples)
                    utterance = replace(utterance, times=(start / RATE, end / RATE))
                folder.add(utterance, samples, RATE)
                folder.tables["utt2cond"][utterance.key] = name
                folder.tables["clean.scp"][utterance.key] = str(clean_path)
                ctm.write(ctm_lines(utterance.key, string.words, 1 / RATE))


def build_digits(root: Path, out: Path, seed: int = 0) -> None:
    """Write the data dirs train, train_multi, noise, dev and test from a folder of open data.

    Sets H, R and N go into dev_hrn and test_hrn.
    """
    training, seen = split_noises(read_noises(audio_in(root / "noise/seen"), RATE))
    unseen = list(read_noises(audio_in(root / "noise/unseen"), RATE).values())
    sets, heard = {"A": list(seen.values()), "B": unseen}, list(training.values())
    for number, part in enumerate(_TAKES):
        rng = np.random.default_rng([seed, number])
        strings = list(_strings(root, part, rng))
        if part == "train":
            _write_training(strings, training, out, rng)
            continue
        numbered = list(enumerate(string.samples for string in strings))
        versions = (in_conditions(one, n, sets, TEST_SNRS, rng) for n, one in numbered)
        _write_evaluation(strings, versions, out / part)
        versions = (_in_sets_hrn(one, n, heard, unseen, rng) for n, one in numbered)
        _write_evaluation(strings, versions, out / f"{part}_hrn", has_segments=True)

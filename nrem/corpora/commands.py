"""Spoken commands in a noisy room, built from GRID recordings in the image of CHiME-2."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from nrem.arrays import Floats
from nrem.corpora.grid import SNRS, command_words, grammar_lines
from nrem.corpora.material import (
    CLEAN,
    SPEECH_RMS,
    audio_in,
    condition,
    read_mono,
    read_noises,
    split_noises,
)
from nrem.errors import InputError, blame
from nrem.features.mixing import add_noise, excerpt, high_pass, reverberate, rms
from nrem.io.audio.reading import open_audio
from nrem.io.audio.samples import FULL_SCALE
from nrem.io.datadir.audio_dir import write_audio_dir
from nrem.io.datadir.utterance import Utterance
from nrem.io.output import write_lines
from nrem.io.text import parse_count, read_lines

RATE = 16000
_ALIGNMENT_RATE = 25000  # GRID's alignments count samples at this rate
_EDGE = RATE // 20  # samples kept on each side of a command's words
_CONTEXT = 5 * RATE  # samples of noise on each side of a dev or test command
_SOURCES = 3  # noises that sound at once
_NOISY_COPIES = 2
_NOISE_SEQUENCES = 30


@dataclass(frozen=True)
class _Room:
    """Noise recordings, and the responses of the directions that they may come from."""

    noises: list[Floats]
    responses: list[Floats]
    _heard: dict[tuple[int, int], Floats] = field(default_factory=dict)

    def _from_direction(self, source: int, direction: int) -> Floats:
        """One noise as the ears hear it, at an RMS of 1."""
        if (source, direction) not in self._heard:
            heard = reverberate(self.noises[source], self.responses[direction])
            self._heard[source, direction] = heard / max(rms(heard), 1e-10)
        return self._heard[source, direction]

    def background(self, length: int, rng: np.random.Generator) -> Floats:
        """(length, ears): a few noises, each from its own direction and at its own level."""
        count = min(_SOURCES, len(self.noises), len(self.responses))
        sources = rng.choice(len(self.noises), count, replace=False)
        directions = rng.choice(len(self.responses), count, replace=False)
        mixture = np.zeros((length, self.responses[0].shape[1]), np.float32)
        for source, direction in zip(sources, directions, strict=True):
            noise = excerpt(self._from_direction(source, direction), length, rng)
            decibels = rng.uniform(-5, 5)
            mixture += noise * 10 ** (decibels / 20)
        return mixture


def _word_bounds(path: Path) -> tuple[int, int]:
    """The samples at which a command's first word starts and its last one ends."""
    rows = [line.text.split() for line in read_lines(path)]
    rows = [row for row in rows if row[-1] not in ("sil", "sp")]
    with blame(path):
        if not rows or any(len(row) != 3 for row in rows):
            raise InputError("expected lines of: start end word")
        start, end = parse_count(rows[0][0]), parse_count(rows[-1][1])
    return start * RATE // _ALIGNMENT_RATE, end * RATE // _ALIGNMENT_RATE


def _commands(
    root: Path, paths: list[Path], response: Floats
) -> Iterator[tuple[Utterance, Floats]]:
    """Each command as it is heard in the room, cut to its words and at the usual level."""
    for path in paths:
        speaker = path.parent.name
        start, end = _word_bounds(root / "grid/alignments" / speaker / f"{path.stem}.align")
        dry = high_pass(read_mono(path, RATE), RATE, 80)
        wet = reverberate(dry, response)
        gain = SPEECH_RMS / rms(wet[start:end])
        samples = wet[max(start - _EDGE, 0) : end + _EDGE] * gain
        with blame(path):
            words = command_words(path.stem)
        yield Utterance(f"{speaker}-{path.stem}", "", "", speaker=speaker, words=words), samples


def _write_training(
    commands: Iterator[tuple[Utterance, Floats]], room: _Room, out: Path, rng: np.random.Generator
) -> None:
    with write_audio_dir(out / "noise") as folder:
        for number in range(_NOISE_SEQUENCES):
            noise = room.background(2 * _CONTEXT, rng)
            gain = SPEECH_RMS / rms(noise)
            folder.add(Utterance(f"room{number:02}", "", ""), noise * gain, RATE)
    with write_audio_dir(out / "train") as clean, write_audio_dir(out / "train_multi") as multi:
        for utterance, samples in commands:
            clean.add(utterance, samples, RATE)
            multi.add(utterance, samples, RATE)
            for copy in range(_NOISY_COPIES):
                noise = room.background(len(samples), rng)
                noisy = add_noise(samples, SPEECH_RMS, noise, rng.choice(SNRS))
                multi.add(replace(utterance, key=f"{utterance.key}-copy{copy}"), noisy, RATE)


def _write_evaluation(
    commands: Iterator[tuple[Utterance, Floats]], room: _Room, out: Path, rng: np.random.Generator
) -> None:
    """Each command clean, and at each SNR as a segment of a longer stretch of noise."""
    with write_audio_dir(out) as folder:
        for utterance, samples in commands:
            for snr in (None, *SNRS):
                if snr is None:
                    name, recording, start = CLEAN, samples, 0
                else:
                    name = condition("room", snr)
                    noise = room.background(len(samples) + 2 * _CONTEXT, rng)
                    recording = add_noise(samples, SPEECH_RMS, noise, snr)
                    start = _CONTEXT
                key = f"{utterance.key}-{name}"
                times = start / RATE, (start + len(samples)) / RATE
                folder.add(replace(utterance, key=key, times=times), recording, RATE)
                folder.tables["utt2cond"][key] = name
                folder.tables["clean.scp"][key] = str(folder.path_of(f"{utterance.key}-{CLEAN}"))


def _split(root: Path, rng: np.random.Generator) -> dict[str, list[Path]]:
    """Of each speaker's commands, a sixth is for dev and a sixth for test."""
    parts: dict[str, list[Path]] = {"train": [], "dev": [], "test": []}
    for speaker in sorted(path for path in (root / "grid/audio").glob("*") if path.is_dir()):
        paths = audio_in(speaker)
        for rank, index in enumerate(rng.permutation(len(paths))):
            part = {4: "dev", 5: "test"}.get(rank % 6, "train")
            parts[part].append(paths[index])
    if not parts["test"]:
        raise InputError(
            f"{root}/grid/audio needs a folder for each speaker, of six commands or more"
        )
    return parts


def _read_responses(folder: Path) -> tuple[Floats, list[Floats]]:
    """The response from straight ahead, and those from 15 degrees or more to a side."""
    try:
        paths = {int(path.stem.removeprefix("az")): path for path in audio_in(folder)}
    except ValueError:
        paths = {}
    responses = {
        az: open_audio(path).resampled(RATE).read() / FULL_SCALE for az, path in paths.items()
    }
    aside = [response for azimuth, response in responses.items() if abs(azimuth) >= 15]
    if 0 not in responses or not aside:
        raise InputError(
            f"{folder} needs az+000.wav and responses from the side, such as az-045.wav"
        )
    return responses[0], aside


def build_commands(root: Path, out: Path, seed: int = 0) -> None:
    """Write G.txt and the data dirs train, train_multi, noise, dev and test."""
    ahead, aside = _read_responses(root / "brir")
    paths = [*audio_in(root / "noise/household"), *sorted((root / "noise/seen").glob("dishes.*"))]
    training_noises, held_out_noises = split_noises(read_noises(paths, RATE))
    training_room = _Room(list(training_noises.values()), aside)
    held_out_room = _Room(list(held_out_noises.values()), aside)
    parts = _split(root, np.random.default_rng(seed))
    for number, (part, recordings) in enumerate(parts.items()):
        commands = _commands(root, recordings, ahead)
        rng = np.random.default_rng([seed, number, 1])
        if part == "train":
            _write_training(commands, training_room, out, rng)
        else:
            _write_evaluation(commands, held_out_room, out / part, rng)
    write_lines(out / "G.txt", grammar_lines())

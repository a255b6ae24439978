"""Keywords in noise, from Speech Commands: the open subset, or the whole download."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from nrem.arrays import Floats
from nrem.corpora.material import (
    CLEAN,
    audio_in,
    in_conditions,
    levelled,
    read_mono,
    read_noises,
    split_noises,
)
from nrem.errors import InputError, log
from nrem.io.datadir.audio_dir import write_audio_dir
from nrem.io.datadir.utterance import Utterance
from nrem.io.text import read_lines

RATE = 16000
KEYWORDS = ("down", "go", "left", "no", "off", "on", "right", "stop", "up", "yes")
TEST_SNRS = (10, 0)
_LISTS = {"dev": "validation_list.txt", "test": "testing_list.txt"}
_BACKGROUND = "_background_noise_"

Parts = Mapping[str, Sequence[Path]]  # the clips of train, dev and test
Noises = Mapping[str, Floats]


def _clips(paths: Iterable[Path]) -> Iterator[tuple[Utterance, Floats]]:
    """The transcript of a word that is no keyword is empty."""
    for path in paths:
        word, samples = path.parent.name, read_mono(path, RATE)
        if not samples.any():
            log.warning("%s is silent, and is left out", path)
            continue
        speaker = path.stem.partition("_nohash_")[0].rpartition("_")[2]
        key, words = f"{speaker}-{word.strip('_')}-{path.stem}", (word,) * (word in KEYWORDS)
        yield Utterance(key, "", "", speaker=speaker, words=words), levelled(samples)


def _write_in_noise(
    clips: Iterator[tuple[Utterance, Floats]],
    sets: Mapping[str, Sequence[Floats]],
    out: Path,
    rng: np.random.Generator,
) -> None:
    with write_audio_dir(out) as folder:
        for number, (clip, samples) in enumerate(clips):
            versions = in_conditions(samples, number, sets, TEST_SNRS, rng)
            for name, version in versions.items():
                key = f"{clip.key}-{name}"
                folder.add(Utterance(key, "", "", None, clip.speaker, clip.words), version, RATE)
                folder.tables["utt2cond"][key] = name
                folder.tables["clean.scp"][key] = str(folder.path_of(f"{clip.key}-{CLEAN}"))


def _write(parts: Parts, seen: Noises, unseen: Noises, out: Path, seed: int) -> None:
    training, held_out = split_noises(dict(seen))
    with write_audio_dir(out / "noise") as folder:
        for name, noise in training.items():
            folder.add(Utterance(name, "", ""), noise, RATE)
    sets = {name: [*one.values()] for name, one in (("A", held_out), ("B", unseen)) if one}
    with write_audio_dir(out / "train") as known, write_audio_dir(out / "other") as other:
        for clip, samples in _clips(parts["train"]):
            (known if clip.words else other).add(clip, samples, RATE)
    for number, part in enumerate(_LISTS):
        _write_in_noise(
            _clips(parts[part]), sets, out / part, np.random.default_rng([seed, number])
        )


def _clips_in(folder: Path) -> list[Path]:
    words = sorted(p for p in folder.glob("[!.]*") if p.is_dir() and p.name != _BACKGROUND)
    if missing := set(KEYWORDS) - {word.name for word in words}:
        raise InputError(f"{folder} has no folder for the word '{min(missing)}'")
    return [path for word in words for path in audio_in(word)]


def build_keywords(root: Path, out: Path, seed: int = 0) -> None:
    """Write the data dirs train, other, talk, noise, dev and test from a folder of open data."""
    parts = {part: _clips_in(root / "keywords" / part) for part in ("train", "dev", "test")}
    seen, unseen = (
        read_noises(audio_in(root / "noise" / kind), RATE) for kind in ("seen", "unseen")
    )
    _write(parts, seen, unseen, out, seed)
    with write_audio_dir(out / "talk") as folder:
        for path in audio_in(root / "talk/train"):
            folder.add(Utterance(path.stem, "", ""), read_mono(path, RATE), RATE)


def prepare_speech_commands(root: Path, out: Path, seed: int = 0) -> None:
    """The same from the whole download, split by its own lists, and in its own noise."""
    part_of = {line.text: part for part, name in _LISTS.items() for line in read_lines(root / name)}
    parts: dict[str, list[Path]] = {"train": [], "dev": [], "test": []}
    for path in _clips_in(root):
        parts[part_of.get(f"{path.parent.name}/{path.name}", "train")].append(path)
    _write(parts, read_noises(audio_in(root / _BACKGROUND), RATE), {}, out, seed)

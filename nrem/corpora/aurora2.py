"""The licensed AURORA-2 corpus, as data dirs. Its headerless files are rewritten as WAV."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from nrem.arrays import Floats
from nrem.corpora.digits import RATE, TEST_SNRS
from nrem.corpora.folders import child, existing, files_in, find_root
from nrem.corpora.material import CLEAN, DIGITS, condition
from nrem.errors import InputError
from nrem.features.mixing import without_speech
from nrem.io.datadir.audio_dir import AudioDir, write_audio_dir
from nrem.io.datadir.utterance import Utterance

_WORDS = dict(zip("Z123456789", DIGITS, strict=True)) | {"O": "oh"}
_NOISES = {"A": 4, "B": 4, "C": 2}
_DEV_UTTERANCES = 100  # of each subset of 1001; the thesis tunes on as many


def _read(path: Path, order: str) -> Floats:
    if len(data := path.read_bytes()) % 2:
        raise InputError(f"{path}: an odd number of bytes cannot be 16-bit samples")
    return np.frombuffer(data, {"big": ">i2", "little": "<i2"}[order]).astype(np.float32)[:, None]


def detect_byte_order(paths: list[Path]) -> str:
    """In the wrong order, speech turns into full-scale white noise."""

    def roughness(order: str) -> float:
        return sum(np.abs(np.diff(_read(path, order), axis=0)).sum() for path in paths[:20])

    return min(("big", "little"), key=roughness)


def _utterances(folder: Path, suffix: str = "") -> Iterator[tuple[Utterance, Path]]:
    for path in files_in(folder, ".08"):
        if not (name := re.fullmatch(r"([A-Z]+)_([1-9ZO]+)[A-Z]", path.stem.upper())):
            raise InputError(f"{path}: not a name like MHM_4Z7OA.08")
        words = tuple(_WORDS[character] for character in name[2])
        yield Utterance(name[0] + suffix, "", "", speaker=name[1], words=words), path


def _write_training(root: Path, clean: dict[str, Path], out: Path, order: str) -> None:
    names = [f"CLEAN{n}" for n in range(1, 5)] + [
        f"N{n}_SNR{snr}" for n in range(1, 5) for snr in (5, 10, 15, 20)
    ]
    parent = "TRAIN/MULTI" if child(root, "TRAIN/MULTI") else "TRAIN"  # copies differ
    folders = existing(root, [f"{parent}/{name}" for name in names])
    with write_audio_dir(out / "train_multi") as multi, write_audio_dir(out / "noise") as noise:
        for name, folder in folders.items():
            for utterance, path in _utterances(folder, "-" + name.rpartition("/")[2]):
                multi.add(utterance, samples := _read(path, order), RATE)
                if "SNR" in name and (original := clean.get(path.stem.upper())):
                    rest = without_speech(samples, _read(original, order))
                    noise.add(Utterance(utterance.key, "", ""), rest, RATE)


def _write_subset(
    dirs: dict[str, AudioDir], folder: Path, subset: str, name: str, order: str
) -> None:
    """The same tenth of the utterances goes to dev at every SNR."""
    utterances = list(_utterances(folder, f"-{subset}-{name}"))
    for number, (utterance, path) in enumerate(utterances):
        target = dirs["dev" if number % 10 == 1 and number < 10 * _DEV_UTTERANCES else "test"]
        target.add(utterance, _read(path, order), RATE)
        target.tables["utt2cond"][utterance.key] = name
        if (reference := target.path_of(f"{path.stem.upper()}-{subset}-{CLEAN}")).exists():
            target.tables["clean.scp"][utterance.key] = str(reference)


def prepare_aurora2(corpus: Path, out: Path, order: str = "auto") -> None:
    """Write the data dirs train, dev and test and, where the corpus has them, train_multi and noise."""
    root = find_root(corpus, ("SPEECHDATA",), "TRAIN/CLEAN")
    if (
        root is None
        or not (folder := child(root, "TRAIN/CLEAN"))
        or not (paths := files_in(folder, ".08"))
    ):
        raise InputError(
            f"{corpus}: found no SPEECHDATA/TRAIN/CLEAN with .08 files, in any letter case"
        )
    subsets = {
        f"TEST{group}/" + (f"CLEAN{n}" if snr is None else f"N{n}_SNR{snr}"): (
            f"{group}{n}",
            CLEAN if snr is None else condition(group, snr),
        )
        for group, count in _NOISES.items()
        for n in range(1, count + 1)
        for snr in (None, *TEST_SNRS)
    }
    if not (tests := existing(root, list(subsets))):
        raise InputError(f"{root}: found no test folder, such as TESTA/N1_SNR10")
    order = detect_byte_order(paths) if order == "auto" else order
    with write_audio_dir(out / "train") as train:
        for utterance, path in _utterances(folder):
            train.add(utterance, _read(path, order), RATE)
        # A speaker's code starts with F or M.
        train.tables["spk2gender"] = {str(u.speaker): u.key[0].lower() for u in train.utterances}
    _write_training(root, {path.stem.upper(): path for path in paths}, out, order)
    with write_audio_dir(out / "dev") as dev, write_audio_dir(out / "test") as test:
        for name, found in tests.items():
            _write_subset({"dev": dev, "test": test}, found, *subsets[name], order)

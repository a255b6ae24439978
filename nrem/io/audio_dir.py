"""A data dir that holds its own audio."""

import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from nrem.arrays import Floats
from nrem.errors import InputError
from nrem.io.atomic import file_name
from nrem.io.audio import write_wav
from nrem.io.datadir import Utterance, write_data_dir, write_keyed
from nrem.io.datadir_tools import check_output, clear_output
from nrem.io.text import read_keyed


class AudioDir:
    def __init__(self, folder: Path) -> None:
        self.folder = folder.absolute()
        self.utterances: list[Utterance] = []
        self.tables: dict[str, dict[str, str]] = defaultdict(dict)  # further files, by name

    def path_of(self, key: str) -> Path:
        return self.folder / f"{file_name(key)}.wav"

    def add(self, utterance: Utterance, samples: Floats, rate: int) -> Path:
        """Store the samples as the utterance's recording."""
        path = self.path_of(utterance.key)
        write_wav(path, samples, rate)
        self.utterances.append(replace(utterance, location=path, recording=utterance.key))
        return path


def _inherited(source: Path, utterances: Sequence[Utterance]) -> dict[str, dict[str, str]]:
    """The tables of a data dir that stay true when its audio is processed."""
    keys: dict[str, set[str | None]] = {
        "utt2cond": {one.key for one in utterances},
        "spk2gender": {one.speaker for one in utterances},
    }
    return {
        name: {key: line.text for key, line in read_keyed(source / name).items() if key in wanted}
        for name, wanted in keys.items()
        if (source / name).exists()
    }


@contextmanager
def write_audio_dir(
    folder: Path, sources: Sequence[Utterance] = (), inputs: Sequence[Path] = ()
) -> Iterator[AudioDir]:
    """wav.scp is written last, so a dir that has one is whole.

    It never overwrites what it is made from: the `sources`, and the `inputs` that hold them.
    """
    audio_dir = AudioDir(folder)
    read = {os.path.realpath(path) for path in (*inputs, *(one.location for one in sources))}
    for path in (folder, *(audio_dir.path_of(one.key) for one in sources)):
        if os.path.realpath(path) in read:
            raise InputError(f"the output would overwrite the input {path}; choose another folder")
    check_output(folder)
    yield audio_dir
    if not audio_dir.utterances:
        return
    inherited = _inherited(inputs[0], audio_dir.utterances) if inputs else {}
    clear_output(folder)
    for name, table in (inherited | audio_dir.tables).items():
        write_keyed(folder / name, table)
    write_data_dir(folder, audio_dir.utterances)

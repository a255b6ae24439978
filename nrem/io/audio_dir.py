"""A data dir that holds its own audio."""

import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from nrem.arrays import Floats
from nrem.errors import InputError
from nrem.io.atomic import atomic_file, file_name
from nrem.io.audio import encode_wav
from nrem.io.datadir import Utterance, write_data_dir, write_keyed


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
        with atomic_file(path) as file:
            file.write(encode_wav(samples, rate))
        self.utterances.append(replace(utterance, location=path, recording=utterance.key))
        return path


@contextmanager
def write_audio_dir(
    folder: Path, sources: Sequence[Utterance] = (), inputs: Sequence[Path] = ()
) -> Iterator[AudioDir]:
    """wav.scp is written last, so a dir that has one is whole. It never overwrites what it is made from."""
    audio_dir = AudioDir(folder)
    read = {os.path.realpath(path) for path in (*inputs, *(one.location for one in sources))}
    for path in (folder, *(audio_dir.path_of(one.key) for one in sources)):
        if os.path.realpath(path) in read:
            raise InputError(f"the output would overwrite the input {path}; choose another folder")
    yield audio_dir
    if not audio_dir.utterances:
        return
    for name, table in audio_dir.tables.items():
        write_keyed(folder / name, table)
    write_data_dir(folder, audio_dir.utterances)

"""A data dir that holds its own audio."""

import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from nrem.arrays import Floats
from nrem.errors import InputError, OutputError, naming
from nrem.io.audio.samples import Audio, as_audio
from nrem.io.audio.writing import wav_parts
from nrem.io.datadir.inheritance import inherited_tables
from nrem.io.datadir.utterance import Utterance
from nrem.io.datadir.utterances import write_data_dir, write_keyed
from nrem.io.output import check_not_input, file_name, write_lines
from nrem.io.output.shared_folder import Ownership, publish, staging


def _audio_name(key: str) -> str:
    return f"{file_name(key)}.wav"


class AudioDir:
    def __init__(self, folder: Path, stage: Path) -> None:
        self.folder, self._stage = folder.absolute(), stage
        self.utterances: list[Utterance] = []
        self.tables: dict[str, dict[str, str]] = defaultdict(dict)  # further files, by name

    def path_of(self, key: str) -> Path:
        """Where the recording will be, once the dir is whole."""
        return self.folder / _audio_name(key)

    def _store(self, name: str, samples: Floats | Audio, rate: int) -> Path:
        path = self._stage / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.exists():  # as on a file system that takes `A` and `a` for one name
            raise InputError(f"{self.folder / name} is the file of another utterance")
        try:
            with naming(path), path.open("wb") as file:
                file.writelines(wav_parts(as_audio(samples, rate)))
        except InputError:  # the audio is read only now, and the other utterances go on
            path.unlink()
            raise
        return self.folder / name

    def add(self, utterance: Utterance, samples: Floats | Audio, rate: int) -> Path:
        """Store the samples as the utterance's recording."""
        path = self._store(_audio_name(utterance.key), samples, rate)
        self.utterances.append(replace(utterance, location=path, recording=utterance.key, side=-1))
        return path

    def add_clean(self, key: str, samples: Floats, rate: int) -> None:
        """Store what a noisy utterance was made from."""
        self.tables["clean.scp"][key] = str(self._store(f"clean/{_audio_name(key)}", samples, rate))


def _check_apart(folder: Path, sources: Sequence[Utterance], inputs: Sequence[Path]) -> None:
    read = {os.path.realpath(path) for path in (*inputs, *(one.location for one in sources))}
    for path in (folder, *(folder / _audio_name(one.key) for one in sources)):
        if os.path.realpath(path) in read:
            raise OutputError(f"the output would overwrite the input {path}; choose another folder")


def _write_tables(
    audio_dir: AudioDir, stage: Path, sources: Sequence[Utterance], inputs: Sequence[Path]
) -> None:
    by_key = {one.key: one for one in sources}
    made = [(by_key.get(one.key, one), one) for one in audio_dir.utterances]
    for name, lines in (inherited_tables(inputs[0], made) if inputs else {}).items():
        write_lines(stage / name, lines)
    for name, table in audio_dir.tables.items():
        write_keyed(stage / name, table)
    write_data_dir(stage, audio_dir.utterances)


@contextmanager
def write_audio_dir(
    folder: Path, sources: Sequence[Utterance] = (), inputs: Sequence[Path] = ()
) -> Iterator[AudioDir]:
    """All of it appears at once, and replaces only what an earlier run wrote.

    It never overwrites what it is made from: the `sources`, and the `inputs` that hold them.
    """
    _check_apart(folder, sources, inputs)
    if folder.is_file():
        raise OutputError(f"{folder} is a file, but this output is a folder")
    with staging(folder) as stage:
        earlier, audio_dir = Ownership(folder), AudioDir(folder, stage)
        earlier.check_tables()
        for source in sources:  # now, so that a refusal costs no long run
            earlier.check(_audio_name(source.key))
        yield audio_dir
        if not audio_dir.utterances:
            return
        _write_tables(audio_dir, stage, sources, inputs)
        names = [path.relative_to(stage).as_posix() for path in stage.rglob("*") if path.is_file()]
        for name in names:
            check_not_input(folder / name)
            earlier.check(name)
        earlier.write_mark(stage, names)
        publish(stage, earlier.tables())

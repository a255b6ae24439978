"""An output data dir, in which its owner may keep other files too.

New files are gathered in a hidden subfolder. Renaming that is the moment at which they count; from
then on, whoever next opens the folder finishes moving them in. A mark says which files are nrem's.
"""

import os
import shutil
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from nrem.errors import OutputError, known_as
from nrem.io.output.atomic import write_lines
from nrem.io.output.locks import locked
from nrem.io.output.rule import refusal

_GATHERING, _WHOLE = ".nrem-partial", ".nrem-whole"
_OUTDATED = ".nrem-outdated"
_INDEX = "wav.scp"  # goes first and comes last, so that no other program sees a mixture as whole

MARK = ".nrem-output"  # lines of a checksum and a file's name

# Tables that follow from the audio and its keys, and are wrong once it changes.
_DERIVED = (
    *("wav.scp", "clean.scp", "feats.scp", "cmvn.scp", "vad.scp", "segments", "all_segments"),
    *("utt2spk", "spk2utt", "spk2gender", "utt2cond", "utt2uniq", "utt2lang", "utt2dur"),
    *("utt2num_frames", "reco2dur", "reco2file_and_channel", "frame_shift"),
)
_WRITTEN_BY_HAND = ("text", "stm", "glm")


def _move_in(folder: Path) -> None:
    whole = folder / _WHOLE
    if (whole / _INDEX).exists():
        (folder / _INDEX).unlink(missing_ok=True)
        for name in (whole / _OUTDATED).read_text("utf-8").splitlines():
            (folder / name).unlink(missing_ok=True)
        files = [path for path in whole.rglob("*") if path.is_file() and path.name != _OUTDATED]
        for path in sorted(files, key=lambda path: path == whole / _INDEX):
            target = folder / path.relative_to(whole)
            target.parent.mkdir(exist_ok=True)
            shutil.move(path, target) if target.parent.is_symlink() else path.replace(target)
    shutil.rmtree(whole, ignore_errors=True)


def finish_staged(folder: Path) -> None:
    """Complete the work of a run that was killed while it moved its files in."""
    if (folder / _WHOLE).exists():
        with locked(folder / _WHOLE):
            _move_in(folder)


def publish(stage: Path, outdated: Iterable[str]) -> None:
    """Let the gathered files count, and remove the outdated ones."""
    write_lines(stage / _OUTDATED, [name for name in outdated if not (stage / name).exists()])
    stage.rename(stage.with_name(_WHOLE))


@contextmanager
def staging(folder: Path) -> Iterator[Path]:
    """Give a folder to gather files in. Unless it is published, nothing changes."""
    is_new, stage = not folder.exists(), folder / _GATHERING
    folder.mkdir(parents=True, exist_ok=True)
    try:
        with locked(folder / _WHOLE):
            _move_in(folder)
            shutil.rmtree(stage, ignore_errors=True)
            try:
                with known_as(folder, stage):
                    yield stage
            finally:
                shutil.rmtree(stage, ignore_errors=True)
                _move_in(folder)
    finally:
        if is_new:
            with suppress(OSError):  # it stays unless it is empty
                folder.rmdir()


def checksum_of(path: Path) -> str:
    total, block = (
        0,
        memoryview(bytearray(1 << 18)),
    )  # small enough to stay in the processor's cache
    with path.open("rb", buffering=0) as file:
        while size := file.readinto(block):
            total = zlib.crc32(block[:size], total)
    return f"{total:08x}"


def _lines(path: Path) -> list[str]:
    return path.read_text("utf-8", "replace").split("\n") if path.is_file() else []


def _unlisted_outputs(folder: Path) -> list[str]:
    """Where the mark is empty: the transcripts, and the audio that the scripts place in the folder."""
    names = list(_WRITTEN_BY_HAND)
    for script, inner in (("wav.scp", ""), ("clean.scp", "clean/")):
        for line in _lines(folder / script):
            listed = Path(line.partition(" ")[2])
            here = folder / (name := inner + listed.name)
            has_moved = not os.path.exists(listed)
            if os.path.isfile(here) and (has_moved or here.samefile(listed)):
                names.append(name)
    return names


class Ownership:
    def __init__(self, folder: Path) -> None:
        self._folder, self._is_marked = folder, (folder / MARK).exists()
        listed = (line.partition(" ") for line in _lines(folder / MARK) if line)
        self._checksums = {name: checksum for checksum, _, name in listed}
        if self._is_marked and not self._checksums:
            present = (name for name in _unlisted_outputs(folder) if (folder / name).is_file())
            self._checksums = {name: checksum_of(folder / name) for name in present}

    def is_ours(self, name: str) -> bool:
        if name in _DERIVED:
            return self._is_marked
        path = self._folder / name
        return (
            name in self._checksums
            and path.is_file()
            and self._checksums[name] == checksum_of(path)
        )

    def check(self, name: str) -> None:
        """Raise unless this name is free, or holds what an earlier run wrote."""
        if os.path.lexists(path := self._folder / name) and not self.is_ours(name):
            is_edited = name in self._checksums
            reason = "was changed after nrem wrote it" if is_edited else "is no earlier output"
            raise refusal(path, reason)

    def check_tables(self) -> None:
        """A folder that has a user's tables is their data dir, even if not yet whole."""
        if self._is_marked:
            return
        if (self._folder / "wav.scp").exists():
            raise OutputError(f"{self._folder} is a data dir already, and will not be overwritten")
        for name in (*_WRITTEN_BY_HAND, *_DERIVED):
            self.check(name)

    def tables(self) -> list[str]:
        """Those of the earlier run."""
        return [name for name in (*_DERIVED, *_WRITTEN_BY_HAND) if self.is_ours(name)]

    def write_mark(self, stage: Path, names: Iterable[str]) -> None:
        """List the new files, which are in `stage`, and the earlier audio that stays."""
        kept = {name: old for name, old in self._checksums.items() if name.endswith(".wav")}
        checksums = kept | {name: checksum_of(stage / name) for name in names}
        write_lines(stage / MARK, (f"{checksums[name]} {name}" for name in sorted(checksums)))

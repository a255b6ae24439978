"""Files and folders that appear under their final name only when whole."""

import glob
import io
import os
import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import IO, Any
from urllib.parse import quote

from nrem.errors import OutputError, known_as, naming
from nrem.io.kinds import HEAD_SIZE, Kind, kinds_of
from nrem.io.output.locks import beside, is_held, locked
from nrem.io.output.rule import check_replacement, check_text_replacement, head_of, is_foreign

_OUTDATED = ".nrem-outdated"  # in a new folder, until it has replaced the old one


def _beside(path: Path, role: str) -> Path:
    return beside(path, f"{role}{os.getpid()}")


def _left_beside(path: Path, role: str) -> list[Path]:
    return sorted(path.parent.glob(glob.escape(beside(path, role).name) + "[0-9]*"))


class _NamedFile(io.FileIO):
    """Of several files that are open, only this one knows that its own write failed."""

    def write(self, data: Any) -> int:
        with naming(self.name):
            return super().write(data)

    def close(self) -> None:
        with naming(self.name):  # a network's file system may report a full disk only now
            super().close()


class _CheckedFile(io.BufferedWriter):
    """Holds its first entry to the rule for output, so that a refusal costs no long run."""

    def __init__(self, path: Path, check: Callable[[set[Kind]], None]) -> None:
        super().__init__(_NamedFile(path, "w"))
        self._check, self._is_untouched = check, True

    def write(self, data: Any) -> int:
        if self._is_untouched and (head := bytes(data[:HEAD_SIZE])):
            self._is_untouched = False
            kinds = kinds_of(head) if b"\n" in head or b"\0" in head else set()
            if not kinds:
                kinds = set(Kind) - {Kind.AUDIO} | kinds_of(head)
            # Later lines may show that what starts like a table of words is other text.
            self._check(kinds | {Kind.TEXT} if Kind.TRANSCRIPTS in kinds else kinds)
        return super().write(data)


@contextmanager
def _sole_writer(name: str | Path, path: Path) -> Iterator[Path]:
    """Give the hidden name to write to, having cleared what a killed run left."""
    partial, was_killed = _beside(path, "partial"), beside(path, "lock").exists()
    if is_held(path) and partial.exists():
        raise OutputError(f"{name} is given for two outputs")
    with locked(name):
        for left in _left_beside(path, "partial") if was_killed else ():
            left.unlink()
        try:
            yield partial
        finally:
            if partial.exists():
                partial.unlink()


@contextmanager
def replacing(name: str | Path, check: Callable[[set[Kind]], None]) -> Iterator[IO[bytes]]:
    path = Path(name)
    if path.exists() and (not path.is_file() or str(path).startswith(("/dev/std", "/dev/fd"))):
        # Renaming would replace /dev/null or a named pipe.
        with io.BufferedWriter(_NamedFile(path, "w")) as device:
            yield device
        return
    path = Path(os.path.realpath(path))
    with _sole_writer(name, path) as partial, known_as(name, partial):
        path.parent.mkdir(parents=True, exist_ok=True)
        with _CheckedFile(partial, check) as file:
            yield file
        if path.exists():
            check(kinds_of(head_of(partial)))
        partial.replace(path)


def atomic_file(name: str | Path) -> AbstractContextManager[IO[bytes]]:
    """Write a file, under the rule for output. An error or a kill leaves what was there before."""
    return replacing(name, lambda kinds: check_replacement(name, kinds))


def write_lines(name: str | Path, lines: Iterable[str]) -> None:
    """Write a text file that a tool names itself, in a folder that it may write to."""
    with replacing(name, lambda _: check_text_replacement(name)) as file:
        file.writelines(f"{line}\n".encode(errors="surrogateescape") for line in lines)


def _check_writable(name: str | Path, path: Path) -> None:
    """The new folder is made beside the old, whose files are then moved or removed."""
    above = next(parent for parent in (*path.parents, path) if parent.exists())
    if not above.is_dir():
        raise OutputError(f"{name} cannot be written: {above} is not a folder")
    for folder in (above, path):
        if folder.exists() and not os.access(folder, os.W_OK | os.X_OK):
            raise OutputError(f"{name} cannot be written: {folder} is read-only")


def check_replaceable(name: str | Path, marker: str) -> None:
    """Refuse a folder that holds something, unless the file `marker` shows it to be our kind."""
    path = recover_folder(name)
    if path.exists() and not (path / marker).is_file() and (path.is_file() or any(path.iterdir())):
        raise OutputError(f"{name} exists and has no {marker}; it will not be overwritten")
    if is_foreign(path / marker):
        raise OutputError(f"{name} has a {marker} that is not nrem's; it will not be overwritten")
    _check_writable(name, Path(os.path.realpath(path)))


def _settle(path: Path) -> None:
    """Undo or finish a replacement of the folder, from wherever it stopped."""
    for old in _left_beside(path, "old"):
        if not path.exists():
            old.rename(path)
            continue
        is_listed = (path / _OUTDATED).exists()
        outdated = (path / _OUTDATED).read_text("utf-8").split("\n") if is_listed else []
        for kept in old.iterdir():  # a user's notes and logs outlive a rewrite
            if kept.name not in outdated and not os.path.lexists(path / kept.name):
                kept.rename(path / kept.name)
        # Renamed first, since half of an old folder must never be put back.
        shutil.rmtree(old.rename(_beside(path, "spent")), ignore_errors=True)
    for partial in (*_left_beside(path, "partial"), *_left_beside(path, "spent")):
        shutil.rmtree(partial, ignore_errors=True)
    (path / _OUTDATED).unlink(missing_ok=True)


def recover_folder(name: str | Path) -> Path:
    """Where to read a folder that `atomic_folder` wrote: `name`, put back if a kill took it away.

    If it cannot be put back, as on a read-only disk, the result is its hidden copy.
    """
    path = Path(os.path.realpath(name))
    if _left_beside(path, "old"):
        with locked(path), suppress(OSError):
            _settle(path)
    return Path(name) if path.exists() else next(iter(_left_beside(path, "old")), Path(name))


@contextmanager
def atomic_folder(
    name: str | Path, marker: str, own_files: Callable[[Path], Iterable[str]] = lambda _: ()
) -> Iterator[Path]:
    """Fill a folder that then replaces `name`, which must be empty or hold the file `marker`.

    Of the old folder's files, its `own_files` go with it, and any others move to the new one.
    """
    path = Path(os.path.realpath(name))
    with locked(name):
        check_replaceable(name, marker)
        _settle(path)
        partial = _beside(path, "partial")
        try:
            with known_as(name, partial):
                partial.mkdir(parents=True)
                yield partial
            if path.exists():
                write_lines(partial / _OUTDATED, own_files(path))
                path.rename(_beside(path, "old"))
            partial.rename(path)
        finally:
            _settle(path)


def file_name(key: str) -> str:
    """A name that stays inside its folder, whatever the key. Distinct keys get distinct names."""
    name = "".join(quote(c, safe="") if c in "/\\%" or c < " " else c for c in key)
    return "%2E" + name[1:] if name.startswith(".") else name

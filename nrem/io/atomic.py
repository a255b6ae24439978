"""Files and folders that appear under their final name only when whole."""

import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO
from urllib.parse import quote

from nrem.errors import InputError


def _beside(path: Path, role: str) -> Path:
    return path.with_name(f".{path.name[:50]}.{role}{os.getpid()}")


@contextmanager
def atomic_file(name: str | Path) -> Iterator[IO[bytes]]:
    """Write a file. An error or a kill leaves what was there before."""
    path = Path(name)
    if path.exists() and (not path.is_file() or str(path).startswith(("/dev/std", "/dev/fd"))):
        with path.open("wb") as device:  # renaming would replace /dev/null or a named pipe
            yield device
        return
    path = path.resolve()
    partial = _beside(path, "partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("wb") as file:
            yield file
        partial.replace(path)
    except OSError as error:
        if error.filename in (None, str(partial)):
            error.filename = str(name)
        raise
    finally:
        if partial.exists():
            partial.unlink()


def write_lines(name: str | Path, lines: Iterable[str]) -> None:
    with atomic_file(name) as file:
        file.writelines(f"{line}\n".encode() for line in lines)


def check_replaceable(name: str | Path, marker: str) -> None:
    """Refuse a folder that holds something, unless the file `marker` shows it to be our kind."""
    path = Path(name)
    if path.exists() and not (path / marker).exists() and (path.is_file() or any(path.iterdir())):
        raise InputError(f"{name} exists and has no {marker}; it will not be overwritten")


@contextmanager
def atomic_folder(name: str | Path, marker: str) -> Iterator[Path]:
    """Fill a folder that then replaces `name`, which must be empty or hold the file `marker`."""
    check_replaceable(name, marker)
    path = Path(name).resolve()
    partial, old = _beside(path, "partial"), _beside(path, "old")
    partial.mkdir(parents=True)
    try:
        yield partial
        if path.exists():
            path.rename(old)
        partial.rename(path)
        for kept in old.glob("*"):  # a user's notes and logs outlive a rewrite
            if not (path / kept.name).exists():
                kept.rename(path / kept.name)
        shutil.rmtree(old, ignore_errors=True)
    finally:
        shutil.rmtree(partial, ignore_errors=True)


def file_name(key: str) -> str:
    """A name that stays inside its folder, whatever the key. Distinct keys get distinct names."""
    name = "".join(quote(c, safe="") if c in "/\\%" or c < " " else c for c in key)
    return "%2E" + name[1:] if name.startswith(".") else name

"""The one rule for output: only a file of the same kind is replaced, and never an input.

`atomic_file` and `write_lines` ask here. docs/files.md gives the rule in full.
"""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from nrem.errors import OutputError
from nrem.io.kinds import HEAD_SIZE, TABLES, Kind, kinds_of

# They look like any transcript, but nothing could make them again.
_USERS_TABLES = ("text", "utt2spk", "spk2utt", "segments", "spk2gender", "utt2cond", "wav.scp")

# Names that tools choose and people use too, with what shows that a tool wrote the file.
_SIGNATURES = {
    "model.conf": rb"--format.version|--pdf.count",
    "RESULTS.md": rb"\d+ utterances, \d+ s\.|\d+ clips of phrases, and \d+ minutes",
    "results.json": rb'"utterances": \d+,\s+"seconds"',
}

_inputs: ContextVar[set[tuple[int, ...]]] = ContextVar("inputs")


def _identity(file: str | Path | int) -> tuple[int, ...]:
    """The same under any name. An inode's number alone may be handed out again."""
    status = os.stat(file)
    return status.st_dev, status.st_ino, status.st_mtime_ns


@contextmanager
def guarding_inputs() -> Iterator[None]:
    """Inside, no file that has been read may be written."""
    token = _inputs.set(set())
    try:
        note_input(0)  # standard input may be a file
        yield
    finally:
        _inputs.reset(token)


def note_input(file: str | Path | int) -> None:
    with suppress(LookupError, OSError, ValueError):
        _inputs.get().add(_identity(file))


def refusal(name: str | Path, reason: str) -> OutputError:
    return OutputError(f"{name} {reason}, and will not be overwritten; choose another name")


def head_of(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(HEAD_SIZE)


def is_foreign(path: Path) -> bool:
    """Whether a file with a name that some tool uses came from elsewhere."""
    if path.name not in _SIGNATURES or not path.is_file():
        return False
    text = head_of(path).replace(b"\0", b"")  # an editor may have saved it as UTF-16
    return bool(text) and not re.search(_SIGNATURES[path.name], text)


def check_not_input(name: str | Path) -> None:
    if os.path.isfile(name) and _identity(name) in _inputs.get(set()):
        raise refusal(name, "is an input")


def check_replacement(name: str | Path, new: set[Kind]) -> None:
    """Raise unless an output of one of these kinds may take this name. No kind means an empty table."""
    path = Path(name)
    if not path.is_file():
        return
    check_not_input(name)
    old = kinds_of(head_of(path))
    if old and not old & (new or TABLES):
        found = next(kind for kind in Kind if kind in old)
        raise refusal(name, f"holds {found.value}, not an earlier output of this kind")
    in_data_dir = any((path.parent / table).exists() for table in ("wav.scp", "utt2spk"))
    if old and in_data_dir and path.name in _USERS_TABLES:
        raise refusal(name, "is a table of a data dir")


def check_text_replacement(name: str | Path) -> None:
    """For a file that a tool keeps up under a fixed name, whatever text it now holds."""
    path = Path(name)
    if path.is_file() and kinds_of(head_of(path)) & {Kind.AUDIO, Kind.PICTURE, Kind.BINARY}:
        raise refusal(name, "is no text file")
    if is_foreign(path):
        raise refusal(name, "is no earlier output")

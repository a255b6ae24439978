"""The recordings in a folder as people keep one, and their keys. None is skipped in silence."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from pathlib import Path

from nrem.errors import log
from nrem.io.kinds import HEADERLESS_SUFFIXES, SUFFIXES, is_audio
from nrem.io.text import INVISIBLE

_CLUTTER = re.compile(r"\._.*|__MACOSX|\.(git|svn|Trash.*|nrem-.*)|\..*\.(partial|old)\d*")


def as_key(name: str) -> str:
    """One visible token, in composed form, since macOS splits the accents off file names."""
    # A locale that is not UTF-8 leaves the bytes of an accent undecoded.
    text = name.encode(errors="surrogateescape").decode(errors="surrogateescape")
    readable = text.encode(errors="replace").decode().replace("\ufffd", "?")
    visible = INVISIBLE.sub("", re.sub(r"\s", "_", readable))
    return unicodedata.normalize("NFC", visible) or "_"


def listed(names: Sequence[object], most: int = 5) -> str:
    shown = ", ".join(map(str, names[:most]))
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"


def _files(folder: Path, above: tuple[Path, ...] = ()) -> Iterator[Path]:
    """Every file, through links too."""
    if (real := folder.resolve()) in above:
        log.warning("skipped %s: it links back to a folder that holds it", folder)
        return
    try:
        children = sorted(folder.iterdir())
    except OSError as error:
        log.warning("skipped %s: %s", folder, error.strerror)
        return
    for path in children:
        if not _CLUTTER.fullmatch(path.name):
            yield from _files(path, (*above, real)) if path.is_dir() else [path]


def _head(path: Path) -> bytes:
    if not path.is_file():  # a pipe would block
        path.stat()
        return b""
    with path.open("rb") as file:
        return file.read(512)


def _verdict(path: Path, is_hidden: bool) -> bool | str:
    """Whether the file is a recording, or why one that may be is skipped."""
    if path.suffix.lower() in SUFFIXES:
        return "hidden" if is_hidden else True
    if is_hidden:
        return False
    try:
        head = _head(path)
    except OSError as error:
        return "a link to nothing" if path.is_symlink() else str(error.strerror)
    if is_audio(head):
        return True
    if path.suffix.lower() in HEADERLESS_SUFFIXES:
        return "no header gives the rate and encoding"
    return "not a known kind of audio" if b"\0\0" in head else False


def find_recordings(folder: Path) -> list[Path]:
    recordings = []
    skipped: dict[str, list[Path]] = {}
    for path in _files(folder):
        is_hidden = any(part.startswith(".") for part in path.relative_to(folder).parts)
        if isinstance(verdict := _verdict(path, is_hidden), str):
            skipped.setdefault(verdict, []).append(path)
        elif verdict:
            recordings.append(path)
    for reason, paths in skipped.items():
        log.warning("skipped %s: %s", listed(paths), reason)
    return recordings


def keys_within(folder: Path, paths: Sequence[Path]) -> dict[Path, str]:
    """A key is the path inside the folder, less its suffix unless that is needed to tell two apart."""

    def rank(path: Path) -> int:
        suffix = path.suffix.lower()
        return SUFFIXES.index(suffix) if suffix in SUFFIXES else len(SUFFIXES)

    plain = {
        path: as_key("-".join(path.relative_to(folder).with_suffix("").parts)) for path in paths
    }
    owners = {plain[path]: path for path in sorted(paths, key=rank)[::-1]}
    keys = {}
    for path in paths:
        key, number = plain[path], 1
        while owners.setdefault(key, path) != path:
            key = as_key(f"{plain[path]}-{path.suffix[1:]}{number if number > 1 else ''}")
            number += 1
        if key != plain[path]:
            log.info("%s has the key %s, since %s is taken", path, key, plain[path])
        keys[path] = key
    return keys

"""Archives that are used where they lie, so that a job pays only for the entries that it touches."""

import mmap
import os
import re
import struct
from collections.abc import Callable, Collection, Iterator, Mapping
from pathlib import Path
from typing import IO, Generic, TypeVar

import numpy as np

from nrem.arrays import Floats
from nrem.errors import blame
from nrem.io.kaldi.matrix import COMPRESSED, SIZED_INT, read_matrix
from nrem.io.kaldi.table import read_archive
from nrem.io.output import note_input
from nrem.io.streams import Reader, reader_of

Value = TypeVar("Value")

_LEAST_MAPPED = 8_000_000  # bytes; a smaller file is read, and may then be overwritten in place
_LONGEST_HEAD = 1024
_HEAD = re.compile(
    rb"(?P<key>[^\0- ]+) (?P<object>\0B)(?:"
    rb"FM \x04(?P<rows>.{4})\x04(?P<columns>.{4})"
    rb"|(?P<compression>CM[23]?) .{8}(?P<shape>.{8})"
    rb"|\x04(?P<integers>.{4}))",
    re.DOTALL,
)

Contents = bytes | mmap.mmap


class OnDemand(Mapping[str, Value], Generic[Value]):
    """A mapping that makes a value each time it is asked for one, and keeps none."""

    def __init__(self, keys: Collection[str], load: Callable[[str], Value]) -> None:
        self._keys, self._load = dict.fromkeys(keys), load

    def __getitem__(self, key: str) -> Value:
        if key not in self._keys:
            raise KeyError(key)
        return self._load(key)

    def __contains__(self, key: object) -> bool:
        return key in self._keys

    def __iter__(self) -> Iterator[str]:
        return iter(self._keys)

    def __len__(self) -> int:
        return len(self._keys)


def _contents(file: IO[bytes]) -> Contents:
    # Windows could not replace the folder of a mapped file.
    if os.name == "nt" or os.fstat(file.fileno()).st_size < _LEAST_MAPPED:
        return file.read()
    return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)


def _entry(data: Contents, offset: int, head: re.Match[bytes]) -> tuple[Floats | slice, int]:
    """A view of the values, or the place of a compressed matrix; and where the entry ends."""
    start = offset + head.end()
    if head["compression"]:
        rows, columns = struct.unpack("<II", head["shape"])
        per_column, per_value = COMPRESSED[head["compression"]]
        end = start + columns * (per_column + per_value * rows)
        return slice(offset + head.start("object"), end), end
    if head["integers"]:
        items = np.frombuffer(data, SIZED_INT, int.from_bytes(head["integers"], "little"), start)
        return items["value"].copy(), start + items.nbytes
    rows, columns = struct.unpack("<II", head["rows"] + head["columns"])
    values = np.frombuffer(data, "<f4", rows * columns, start)
    return values.reshape(rows, columns), start + values.nbytes


def _index(file: IO[bytes], data: Contents) -> dict[str, Floats | slice]:
    """Raises ValueError, unless the archive is whole and in the binary forms that nrem writes.

    Heads are read from the file. Through the map, each would bring its neighbours into memory.
    """
    entries, offset = {}, 0
    while offset != len(data):
        file.seek(offset)
        head = _HEAD.match(file.read(_LONGEST_HEAD))
        if not head or (key := head["key"].decode()) in entries:
            raise ValueError("not a plain archive")
        entries[key], offset = _entry(data, offset, head)
    return entries


def map_archive(path: Path, read: Callable[[Reader], Floats] = read_matrix) -> Mapping[str, Floats]:
    """The same entries as `read_archive` gives, but not to be written to.

    Any other form of archive is read whole by `read`, which also names what is wrong with it.
    """
    try:
        with path.open("rb", buffering=0) as file:
            note_input(file.fileno())
            data = _contents(file)
            entries = _index(file, data)
    except (OSError, ValueError, OverflowError):
        return dict(read_archive(path, read))

    def load(key: str) -> Floats:
        if not isinstance(entry := entries[key], slice):
            return entry
        packed = data[entry]
        if isinstance(data, mmap.mmap):
            data.madvise(mmap.MADV_DONTNEED)  # the caller keeps what it needs, unpacked
        with blame(f"{path}: key {key}"):
            return read(reader_of(packed))

    return OnDemand(entries, load)


def let_go(values: Floats) -> None:
    """If these are of a mapped archive, free the memory that it takes until it is touched again."""
    owner: object = values
    while isinstance(owner, np.ndarray | memoryview):
        owner = owner.base if isinstance(owner, np.ndarray) else owner.obj
    if isinstance(owner, mmap.mmap):
        owner.madvise(mmap.MADV_DONTNEED)

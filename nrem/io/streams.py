"""Kaldi's extended file names: `-`, `command |`, `| command` and `file:offset`."""

import gzip
import io
import os
import re
import shutil
import struct
import subprocess
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any, cast

from nrem.errors import InputError
from nrem.io.output import atomic_file, note_input
from nrem.io.signals import CLOSED_PIPE

_CHUNK = 1 << 24


def read_up_to(read: Callable[[int], bytes], most: int) -> bytes:
    """In chunks, since a stream sets aside all that is asked for, however little it holds."""
    parts = []
    while most > 0 and (part := read(min(most, _CHUNK))):
        parts.append(part)
        most -= len(part)
    return b"".join(parts)


class Reader:
    """A byte stream that knows its offset and never returns less than was asked for."""

    def __init__(self, stream: IO[bytes], offset: int = 0) -> None:
        self._stream = stream
        self._ahead = b""
        self.offset = offset

    def peek(self, count: int = 1) -> bytes:
        """The next bytes, left in place; fewer at the end of the data."""
        if len(self._ahead) < count:
            self._ahead += self._stream.read(count - len(self._ahead))
        return self._ahead[:count]

    def some(self, most: int) -> bytes:
        """What has come, which may be less. It waits only if nothing has; empty at the end."""
        if not self._ahead:
            self._ahead = cast(io.BufferedIOBase, self._stream).read1(most)
        return self.read(min(most, len(self._ahead)))

    def read(self, count: int) -> bytes:
        parts = [self._ahead[:count]]
        self._ahead = self._ahead[count:]
        missing = count - len(parts[0])
        while missing > 0:  # in chunks, since a damaged header can claim any size
            parts.append(self._stream.read(min(missing, _CHUNK)))
            if not parts[-1]:
                raise InputError(f"truncated: {missing} of {count} bytes are missing")
            missing -= len(parts[-1])
        self.offset += count
        return b"".join(parts)

    def unpack(self, layout: str) -> tuple[Any, ...]:
        return struct.unpack(layout, self.read(struct.calcsize(layout)))

    def line(self) -> bytes:
        """The rest of the line with its end, or nothing at the end of the data."""
        if not re.search(b"\r.|\n", self._ahead):
            self._ahead += self._stream.readline()
        end = re.search(b"\r*\n|\r|\\Z", self._ahead)
        return self.read(end.end() if end else 0)

    def rest(self, most: int = -1) -> bytes:
        """To the end of the data, or for `most` bytes more than have been peeked at."""
        more = self._stream.read() if most < 0 else read_up_to(self._stream.read, most)
        data, self._ahead = self._ahead + more, b""
        self.offset += len(data)
        return data

    def token(self, limit: int = 4096) -> bytes:
        """The next word, with the space before it skipped and the space after it left."""
        while self.peek().isspace():
            self.read(1)
        word = b""
        while (byte := self.peek()) and not byte.isspace() and len(word) < limit:
            word += self.read(1)
        return word


def reader_of(data: bytes) -> Reader:
    return Reader(io.BytesIO(data))


def split_offset(name: str) -> tuple[str, int]:
    """Split `file:offset`. A file that really has such a name is taken whole."""
    match = re.fullmatch(r"(.+):(\d{1,18})", name)
    return (match[1], int(match[2])) if match and not os.path.exists(name) else (name, 0)


def _check_status(command: str, status: int) -> None:
    if status:
        raise InputError(f"the command '{command.strip()}' exited with status {status}")


def _start(command: str, **pipes: Any) -> "subprocess.Popen[bytes]":
    """In bash, as Kaldi's commands expect, or else in the system's own shell."""
    if bash := shutil.which("bash"):
        return subprocess.Popen([bash, "-c", command], **pipes)
    return subprocess.Popen(command, shell=True, **pipes)


@contextmanager
def _read_command(command: str) -> Iterator[Reader]:
    with _start(command, stdout=subprocess.PIPE) as process:
        stream = cast(IO[bytes], process.stdout)
        try:
            yield Reader(stream)
        except InputError:
            # A failed command is the cause of whatever was wrong with its output.
            stream.close()
            if process.wait() not in (-CLOSED_PIPE, 128 + CLOSED_PIPE):
                _check_status(command, process.returncode)
            raise
        while stream.read(_CHUNK):
            pass
    _check_status(command, process.returncode)


@contextmanager
def open_input(name: str | Path) -> Iterator[Reader]:
    """Open an extended file name. A `Path` is never a command, and a .gz file is unpacked."""
    if name == "-":
        yield Reader(sys.stdin.buffer)
    elif isinstance(name, str) and name.endswith("|"):
        with _read_command(name[:-1]) as reader:
            yield reader
    else:
        path, offset = split_offset(name) if isinstance(name, str) else (str(name), 0)
        try:
            file = open(path, "rb")  # noqa: SIM115
        except (OSError, ValueError) as error:
            raise InputError(f"cannot open {path}: {getattr(error, 'strerror', error)}") from None
        with file:
            note_input(file.fileno())
            if offset:
                file.seek(offset)
            if not path.endswith(".gz") or not file.peek(2).startswith(b"\x1f\x8b"):
                yield Reader(file, offset)
                return
            try:
                yield Reader(cast(IO[bytes], gzip.GzipFile(fileobj=file)))
            except (EOFError, gzip.BadGzipFile, zlib.error) as error:
                raise InputError(f"{path}: truncated or corrupted ({error})") from None


@contextmanager
def open_output(name: str | Path) -> Iterator[IO[bytes]]:
    """Open an extended file name for writing. A file appears only when whole, and a .gz is packed."""
    if name == "-":
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
    elif isinstance(name, str) and name.startswith("|"):
        process = _start(name[1:], stdin=subprocess.PIPE)
        stream = cast(IO[bytes], process.stdin)
        try:
            yield stream
        finally:
            with suppress(BrokenPipeError):
                stream.close()
            _check_status(name[1:], process.wait())
    else:
        with atomic_file(name) as file:
            if not str(name).endswith(".gz"):
                yield file
                return
            with gzip.GzipFile("", "wb", fileobj=file, mtime=0) as packed:
                yield cast(IO[bytes], packed)

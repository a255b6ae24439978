"""Kaldi tables, streamed an entry at a time."""

import os
import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Generic, NamedTuple, TypeVar, cast

import numpy as np

from nrem.arrays import Floats
from nrem.errors import InputError, blame, log
from nrem.io.kaldi.matrix import encode, read_matrix
from nrem.io.kaldi.specifier import is_specifier, parse_rspecifier, parse_wspecifier
from nrem.io.kinds import Kind
from nrem.io.output import check_not_input, check_replacement
from nrem.io.streams import Reader, open_input, open_output
from nrem.io.text import Keyed, Line, as_utf8, read_keyed, read_lines, split_words

Value = TypeVar("Value")
Write = Callable[[str, bytes], None]

_ROW_OVERSHOOT = 3
_AUDIO = re.compile(rb"RIFF....WAVE|fLaC[\0\x80]|OggS\0|NIST_1A\n", re.DOTALL)


class Entry(NamedTuple, Generic[Value]):
    """A key and the means to get its value, so that one bad entry need not stop the rest."""

    key: str
    load: Callable[[], Value]


def _read_key(reader: Reader) -> str:
    token = reader.token()
    key = token.decode(errors="replace")
    if re.search("[\0-\x1f\ufffd]", key):
        raise InputError(f"corrupted or not an archive: {token[:20]!r} is no key")
    if reader.peek() in (b" ", b"\t"):
        reader.read(1)
    return key


def read_archive(name: str | Path, read: Callable[[Reader], Value]) -> Iterator[tuple[str, Value]]:
    with open_input(name) as reader, blame("standard input" if name == "-" else name):
        reader = as_utf8(reader)
        if _AUDIO.match(reader.peek(12)):
            raise InputError("this is an audio file, not an archive; list it in a wav.scp")
        seen = set()
        while True:
            with blame(f"offset {reader.offset}"):
                key = _read_key(reader)
            if not key:
                return
            with blame(f"key {key} at offset {reader.offset}"):
                if key in seen:
                    raise InputError("duplicate key")
                if not reader.peek():
                    raise InputError("truncated: nothing follows the key")
                seen.add(key)
                value = read(reader)
            yield key, value


def _slice(bounds: str, size: int, overshoot: int) -> slice:
    if bounds in ("", ":"):
        return slice(None)
    match = re.fullmatch(r"(\d+):(\d+)", bounds)
    if not match or not int(match[1]) <= int(match[2]) < size + overshoot or int(match[1]) >= size:
        raise InputError(f"the range {bounds} does not fit a size of {size}")
    return slice(int(match[1]), int(match[2]) + 1)


def load_value(location: str, read: Callable[[Reader], Value]) -> Value:
    """The object that a line of a script file points to, cut to its [rows,columns] if given."""
    match = re.fullmatch(r"(.+)\[([\d:]*),?([\d:]*)\]", location)
    with open_input(match[1] if match else location) as reader, blame(location):
        value = read(reader)
        if not match:
            return value
        if not isinstance(value, np.ndarray) or len(shape := value.shape) != 2:
            raise InputError("only a matrix can have a range")
        cut = _slice(match[2], shape[0], _ROW_OVERSHOOT), _slice(match[3], shape[1], 0)
        return cast(Value, value[cut].copy())


def read_script(name: str | Path) -> dict[str, Line]:
    """Each key's location. Quotes around a path, as a file manager copies it, are dropped."""
    script = read_keyed(name)
    for key, (place, location) in script.items():
        if not location:
            raise InputError(f"{place}: no file or command follows the key {key}")
        script[key] = Line(place, re.sub(r'^"([^"]*)"$', r"\1", location))
    return script


def read_table(rspecifier: str, read: Callable[[Reader], Value]) -> Iterator[Entry[Value]]:
    specifier = parse_rspecifier(rspecifier)
    if specifier.script:
        for key, line in read_script(specifier.script).items():
            yield Entry(key, partial(load_value, line.text, read))
        return
    try:
        for key, value in read_archive(str(specifier.archive), read):
            yield Entry(key, partial(lambda loaded: loaded, value))
    except InputError as error:
        if not specifier.permissive:
            raise
        log.warning("%s; the rest of the archive cannot be found", error)


def read_matrices(rspecifier: str) -> Iterator[Entry[Floats]]:
    return read_table(rspecifier, read_matrix)


def read_transcripts(rspecifier: str) -> dict[str, tuple[str, ...]]:
    """Words by key. A plain file name will do in place of `ark:FILE`."""
    if not is_specifier(rspecifier):
        rspecifier = f"ark:{rspecifier}"
    specifier = parse_rspecifier(rspecifier)
    if specifier.archive:
        lines = read_keyed(specifier.archive)
        return Keyed((key, split_words(line.text)) for key, line in lines.items())
    return Keyed(
        (key, next((split_words(first.text) for first in read_lines(line.text)), ()))
        for key, line in read_script(str(specifier.script)).items()
    )


def _write_to_listed(
    destinations: dict[str, Line], permissive: bool, key: str, data: bytes
) -> None:
    if key in destinations:
        with open_output(destinations[key].text) as file:
            file.write(data)
    elif not permissive:
        raise InputError(f"the script file lists no destination for {key}")


def _withdraw(script: str, archive: str) -> None:
    """Two files cannot be replaced at once, and an old script must never point into a new archive."""
    if os.path.isfile(script) and os.path.isfile(archive) and not script.startswith("/dev/"):
        check_not_input(archive)
        check_replacement(script, {Kind.SCRIPT})
        os.unlink(os.path.realpath(script))


@contextmanager
def write_table(wspecifier: str) -> Iterator[Write]:
    """Give a function that writes a key and its encoded value."""
    specifier = parse_wspecifier(wspecifier)
    if not specifier.archive:
        yield partial(_write_to_listed, read_script(str(specifier.script)), specifier.permissive)
        return
    with ExitStack() as stack:
        # Opened first and so closed last: a script must never point into a missing archive.
        script = stack.enter_context(open_output(specifier.script)) if specifier.script else None
        archive = stack.enter_context(open_output(specifier.archive))
        offset = 0

        def write(key: str, data: bytes) -> None:
            nonlocal offset
            head = key.encode() + (b"" if data == b"\n" else b" ")
            archive.write(head + data)
            archive.flush()  # the next stage of a pipe can start on this entry
            if script:
                script.write(f"{key} {specifier.archive}:{offset + len(head)}\n".encode())
            offset += len(head) + len(data)

        yield write
        if offset and specifier.script:
            _withdraw(specifier.script, specifier.archive)


@contextmanager
def write_arrays(
    wspecifier: str, *, compress: bool = False
) -> Iterator[Callable[[str, Floats], None]]:
    """Give a function that writes a key and its matrix, vector or integer vector."""
    text = parse_wspecifier(wspecifier).text
    with write_table(wspecifier) as write:
        yield lambda key, values: write(key, encode(values, text=text, compress=compress))

"""Text files, however an editor saved them."""

import codecs
import math
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from nrem.errors import InputError, blame
from nrem.io.streams import Reader, open_input, reader_of

Value = TypeVar("Value")

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


# What stray keys, copying and pasting leave in a name. The joiners stay, as Persian spells with them.
INVISIBLE = re.compile("[\0-\x1f\x7f-\x9f\xad\u200b\u200e\u200f\u202a-\u202e\u2060-\u2069\ufeff]")
_LINE_END = re.compile(
    "(?<!\r)\r++\n|\r"
)  # without the guard, a run of \r takes its square in time


class Line(NamedTuple):
    """A line that is not blank, and where it is, as `file:number`."""

    place: str
    text: str


class Keyed(dict[str, Value]):
    """Keys stay as they were written, but are found with their accents composed or split off."""

    def _stored(self, key: Any) -> Any:
        if not isinstance(key, str) or key.isascii():
            return key
        forms = (key, unicodedata.normalize("NFC", key), unicodedata.normalize("NFD", key))
        return next(filter(super().__contains__, forms), key)

    def __contains__(self, key: object) -> bool:
        return super().__contains__(self._stored(key))

    def __getitem__(self, key: str) -> Value:
        return super().__getitem__(self._stored(key))

    def pop(self, key: str, *default: Any) -> Any:
        return super().pop(self._stored(key), *default)

    def get(self, key: str, default: Any = None) -> Any:
        return super().get(self._stored(key), default)


def marked_encoding(start: bytes) -> str | None:
    """The encoding that the first four bytes of a file show, if they show one."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    zeros = [byte == 0 for byte in start[:4]]
    if zeros == [False, True] * 2:
        return "utf-16-le"
    return "utf-16-be" if zeros == [True, False] * 2 else None


def decode(data: bytes) -> str:
    """Text with plain line ends, and without the invisible marks that editors leave."""
    try:
        text = data.decode(marked_encoding(data) or "utf-8")
    except UnicodeDecodeError as error:
        number = _LINE_END.sub("\n", data[: error.start].decode("latin-1")).count("\n") + 1
        raise InputError(f"line {number} is not UTF-8 text; save the file as UTF-8") from None
    if "\0" in text:
        raise InputError("binary data where text was expected")
    for mark in "\ufeff\u200b\x1a":
        text = text.replace(mark, "")
    return _LINE_END.sub("\n", text) if "\r" in text else text


def as_utf8(reader: Reader) -> Reader:
    """For a file that may be text or binary. Unless its start shows an encoding, it is left as it is."""
    return reader_of(decode(reader.rest()).encode()) if marked_encoding(reader.peek(4)) else reader


def read_lines(name: str | Path) -> Iterator[Line]:
    with open_input(name) as reader:
        data = reader.rest()
    with blame(name):
        text = decode(data)
    for number, line in enumerate(text.split("\n"), 1):
        if line.strip():
            yield Line(f"{name}:{number}", line.strip())


def text_lines(path: Path) -> list[str]:
    """For text that is only passed on: bytes that are not UTF-8 are kept as they are."""
    data = path.read_bytes()
    text = decode(data) if marked_encoding(data) else data.decode(errors="surrogateescape")
    return re.findall("[^\r\n]+", text)


def read_keyed(name: str | Path) -> dict[str, Line]:
    """The rest of each line, by its first field."""
    table: Keyed[Line] = Keyed()
    for place, text in read_lines(name):
        key, *rest = text.split(maxsplit=1)
        if key in table:
            raise InputError(f"{place}: duplicate key {key}, first seen at {table[key].place}")
        table[key] = Line(place, "".join(rest))
    return table


def split_words(text: str) -> tuple[str, ...]:
    """Words in composed form, so that an accent matches however it was typed."""
    return tuple(unicodedata.normalize("NFC", text).split())


def parse_number(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        hint = "; use a decimal point" if "," in text else ""
        raise InputError(f"'{text}' is not a number{hint}")
    return value


def parse_count(text: str) -> int:
    if not re.fullmatch(r"[0-9]{1,10}", text):
        raise InputError(f"'{text}' is not a whole number")
    return int(text)

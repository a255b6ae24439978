"""Text files, however an editor saved them."""

import codecs
import math
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from nrem.errors import InputError, blame
from nrem.io.streams import Reader, open_input, reader_of

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


class Line(NamedTuple):
    """A line that is not blank, and where it is, as `file:number`."""

    place: str
    text: str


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
        number = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"line {number} is not UTF-8 text; save the file as UTF-8") from None
    if "\0" in text:
        raise InputError("binary data where text was expected")
    return re.sub("[\ufeff\u200b\x1a]", "", re.sub("\r+\n|\r", "\n", text))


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


def read_keyed(name: str | Path) -> dict[str, Line]:
    """The rest of each line, by its first field."""
    table: dict[str, Line] = {}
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

"""Tables of records: CSV however a spreadsheet saved it, JSON lines, or a JSON list. Any may be gzipped."""

import csv
import gzip
import io
import json
import re
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from nrem.errors import InputError, blame
from nrem.io.streams import open_input, read_up_to
from nrem.io.text import decode

Record = tuple[str, dict[str, Any]]  # where it is, as `file:line`, and its fields

_SEPARATORS = ",;\t|"
_MOST_TITLE_ROWS = 20
_MOST_BYTES = 500_000_000


def _text_of(path: Path) -> str:
    with open_input(path) as reader:
        data = reader.rest(_MOST_BYTES + 1)
    with blame(path):
        if data.startswith(b"\x1f\x8b"):
            try:
                data = read_up_to(gzip.GzipFile(fileobj=io.BytesIO(data)).read, _MOST_BYTES + 1)
            except (OSError, EOFError, zlib.error):
                raise InputError("the gzip file is damaged or truncated") from None
        if len(data) > _MOST_BYTES:
            raise InputError(f"over the limit of {_MOST_BYTES} bytes")
        return decode(data)


def field_name(name: str) -> str:
    """`File Name` is `file_name`."""
    return re.sub(r"[\s-]+", "_", name.strip().lower())


def _json_values(text: str, path: Path) -> Iterator[tuple[str, Any]]:
    """Objects one after another, on one line or several, or lists of them."""
    decoder, space, at, line = json.JSONDecoder(), re.compile(r"\s*"), 0, 1
    while (gap := space.match(text, at)) and gap.end() < len(text):
        line += gap[0].count("\n")
        try:
            value, at = decoder.raw_decode(text, gap.end())
        except json.JSONDecodeError as error:
            raise InputError(f"{path}:{error.lineno}: not JSON: {error.msg}") from None
        except (RecursionError, ValueError):
            raise InputError(f"{path}:{line}: the JSON is too deep, or a number too long") from None
        yield from (
            (f"{path}:{line}", one) for one in (value if isinstance(value, list) else [value])
        )
        line += text.count("\n", gap.end(), at)


def read_json_records(path: Path) -> Iterator[Record]:
    for place, value in _json_values(_text_of(path), path):
        if not isinstance(value, dict):
            raise InputError(f"{place}: expected a JSON object")
        yield place, {field_name(name): field for name, field in value.items()}


def _header(lines: list[str], is_key: Callable[[str], object]) -> tuple[int, str, list[str]] | None:
    """The line that names the key column: its number, its separator and its names."""
    for number, line in enumerate(lines[:_MOST_TITLE_ROWS]):
        readings = {
            mark: [field_name(name.strip(' "')) for name in line.split(mark)]
            for mark in _SEPARATORS
        }
        fitting = [mark for mark, names in readings.items() if any(map(is_key, names))]
        if fitting:
            mark = max(fitting, key=lambda mark: len(readings[mark]))
            return number, mark, readings[mark]
    return None


def read_csv_records(path: Path, is_key: Callable[[str], object]) -> Iterator[Record]:
    """Nothing, if no column's name passes `is_key`."""
    lines = [line.strip(" ") for line in _text_of(path).split("\n")]
    if not (header := _header(lines, is_key)):
        return
    number, separator, names = header
    body = io.StringIO("\n".join(lines[number + 1 :]))
    rows = csv.reader(body, delimiter=separator, skipinitialspace=True, strict=separator != "\t")
    try:
        for row in rows:
            place, cells = f"{path}:{number + 1 + rows.line_num}", [cell.strip() for cell in row]
            if any(cells[len(names) :]):
                raise InputError(
                    f"{place}: more fields than the header has; put quotes around text"
                )
            if any(cells) and list(map(field_name, cells)) != names:
                yield place, dict(zip(names, cells))
    except csv.Error as error:
        raise InputError(f"{path}:{number + 1 + rows.line_num}: not CSV: {error}") from None

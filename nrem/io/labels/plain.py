"""Labels in plain text: Audacity's `start end label`, HTK's in units of 100 ns, or only a transcript."""

import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from nrem.errors import InputError
from nrem.io.labels.label import Label
from nrem.io.text import Line, read_lines

_TIME = r"(\d++(?:[.,]\d++)?(?:e-\d++)?)"
_TIMED = (
    re.compile(rf"{_TIME}[\s;]+{_TIME}(?:[\s;]+(.*))?", re.IGNORECASE),
    re.compile(r"(\d++\.?\d*+),\s*+(\d++\.?\d*+)(?:,(.*))?"),  # as a spreadsheet saves it
)
_FREQUENCIES = "\\"  # starts the line that Audacity adds to a label of a spectral selection
_LARGEST_SPOKEN = 999  # a transcript may be `1 2 3`
_HTK_UNIT, _LEAST_HTK = 1e-7, 100_000


def _lines(path: Path) -> list[Line]:
    return [line for line in read_lines(path) if not line.text.startswith(_FREQUENCIES)]


def _label(text: str) -> Label | None:
    if not (found := next(filter(None, (form.fullmatch(text) for form in _TIMED)), None)):
        return None
    start, end = (float(time.replace(",", ".")) for time in found.groups()[:2])
    if found[2].isdecimal() and end >= _LEAST_HTK:
        return Label(start * _HTK_UNIT, end * _HTK_UNIT, found[3] or "")
    is_spoken = (found[1] + found[2]).isdecimal() and "\t" not in text and end <= _LARGEST_SPOKEN
    return None if is_spoken else Label(start, end, found[3] or "")


def has_times(path: Path) -> bool:
    """Whether some line is a label. A file that is no text has none."""
    with suppress(InputError):
        return any(_label(line.text) for line in _lines(path))
    return False


def read_timed(path: Path) -> list[Label]:
    labels = []
    for place, text in _lines(path):
        if not (label := _label(text)):
            raise InputError(
                f"{place}: expected a start, an end and a label, as in the other lines"
            )
        if label.end <= label.start and label.text:
            raise InputError(
                f"{place}: '{label.text}' marks a point; select the whole word instead"
            )
        labels.append(label)
    return sorted(labels, key=lambda label: label.start)


def read_transcript(path: Path) -> str:
    return " ".join(line.text for line in read_lines(path))


def audacity_text(labels: Iterable[Label]) -> str:
    return "".join(f"{one.start:.6f}\t{one.end:.6f}\t{one.text}\n" for one in labels)

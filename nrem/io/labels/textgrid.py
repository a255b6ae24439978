"""Praat's TextGrids, long or short, through praatio."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from nrem.errors import InputError, blame
from nrem.io.labels.label import Label
from nrem.io.text import parse_number, read_lines

# The names of the tiers to read, the first choice first. MFA writes `speaker - words`.
_WANTED = (
    r"(?:(?P<speaker>.+) - )?(words?|wort|wörter|mots?|ort(-mau)?)",
    r"(?:(?P<speaker>.+) - )?(utterances?|sentences?|phrases?|transcript(ion)?s?|text)",
    r"(?P<speaker>)(?!.*(phon|segment|syllab|confidence|^mau$)).*",
)
_NUMBER = re.compile(r"((?:xmin|xmax|number) = )?(-?\d+(?:[.,]\d*)?(?:e[-+]?\d+)?)", re.IGNORECASE)
_ROUNDING = 0.001  # seconds


def _as_praat_writes(line: str) -> str:
    """praatio reads no other spacing, no exponent and no decimal comma."""
    line = re.sub(
        r"^(\w+)\s*=\s*", r"\1 = ", re.sub(r"^(item|intervals|points)\s*\[", r"\1 [", line)
    )
    number = _NUMBER.fullmatch(line)
    return f"{number[1] or ''}{float(number[2].replace(',', '.')):.9f}" if number else line


def _tiers(path: Path) -> list[dict[str, Any]]:
    from praatio.utilities import errors, textgrid_io

    if path.read_bytes().startswith(b"ooBinaryFile"):
        raise InputError(f"{path}: a binary TextGrid; in Praat, use Save as text file")
    lines = [_as_praat_writes(line.text) for line in read_lines(path)]
    if "textgrid" not in "".join(lines[:2]).lower():
        raise InputError(f"{path}: not a TextGrid, as it lacks the header")
    try:
        grid = textgrid_io.parseTextgridStr("\n".join([*lines[:2], "", *lines[2:], ""]), True)
        for tier in grid["tiers"]:
            tier["entries"] = [
                (*map(parse_number, entry[:-1]), entry[-1]) for entry in tier["entries"]
            ]
        intervals = [tier for tier in grid["tiers"] if tier["class"] == "IntervalTier"]
        stated = _stated_sizes(lines)
    except (errors.PraatioException, ValueError, LookupError, AttributeError, OverflowError):
        raise InputError(f"{path}: the TextGrid is damaged or truncated") from None
    if stated != [len(tier["entries"]) for tier in intervals]:
        raise InputError(
            f"{path}: the TextGrid is truncated, as a tier lacks some of its intervals"
        )
    return intervals


def _stated_sizes(lines: Sequence[str]) -> list[int]:
    """praatio stops at a cut in silence, so the intervals are counted."""
    stated = [
        int(found[1]) for line in lines if (found := re.match(r"intervals:\s*size\D+(\d+)", line))
    ]
    return stated or [
        int(float(lines[n + 4])) for n, line in enumerate(lines[:-4]) if line == '"IntervalTier"'
    ]


def _is_used(tier: dict[str, Any]) -> bool:
    return any(text.strip() for _, _, text in tier["entries"])


def read_textgrid(path: Path) -> list[Label]:
    """The labels of its tier of words; or failing that, of its only tier that is not of phones."""
    tiers = _tiers(path)
    for wanted in _WANTED:
        named = [
            (re.fullmatch(wanted, tier["name"].strip(), re.IGNORECASE), tier) for tier in tiers
        ]
        chosen = [(name["speaker"] or None, tier) for name, tier in named if name]
        if len(chosen) > 1:
            chosen = [one for one in chosen if _is_used(one[1])] or chosen[:1]
        if chosen and len({speaker for speaker, _ in chosen}) == len(chosen):
            return sorted(
                (
                    Label(start, end, text, speaker)
                    for speaker, tier in chosen
                    for start, end, text in tier["entries"]
                ),
                key=lambda label: label.start,
            )
    with blame(path):
        if not tiers:
            raise InputError("it has no interval tier")
        names = ", ".join(tier["name"] for tier in tiers)
        raise InputError(f"which tier holds the words is unclear among {names}; name it 'words'")


def textgrid_text(tiers: dict[str, Sequence[Label]], start: float, end: float) -> str:
    """In the long form. Labels may not overlap."""
    from praatio.utilities import textgrid_io

    end = max([end, start + _ROUNDING, *(one.end for labels in tiers.values() for one in labels)])
    extent = {"xmin": start, "xmax": end}
    written = [
        {"class": "IntervalTier", "name": name, "entries": [one[:3] for one in labels], **extent}
        for name, labels in tiers.items()
    ]
    return textgrid_io.getTextgridAsStr({"tiers": written, **extent}, "long_textgrid", True)

"""The segments file: `utterance recording start end [channel]`."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from nrem.errors import InputError, blame, log
from nrem.io.output.shared_folder import MARK
from nrem.io.text import parse_number, read_keyed

Times = tuple[float, float]

_SIDES = {"A": 0, "B": 1, "-1": -1}  # of a telephone call


class Segment(NamedTuple):
    recording: str
    times: Times
    side: int = -1  # a channel, counted from 0 as in Kaldi's extract-segments


def parse_segment(text: str) -> Segment:
    if len(fields := text.split()) not in (3, 4):
        raise InputError("expected: utterance recording start end [channel]")
    start, end = parse_number(fields[1]), parse_number(fields[2])
    if start < 0 or (end <= start and end != -1):
        raise InputError(f"a segment cannot run from {fields[1]} to {fields[2]}")
    side = fields[3].upper() if len(fields) == 4 else "-1"
    if side not in _SIDES and not side.isdecimal():
        raise InputError(f"'{fields[3]}' is no channel; they are counted from 0")
    return Segment(fields[0], (start, end), _SIDES[side] if side in _SIDES else int(side))


def segment_line(segment: Segment) -> str:
    side = f" {segment.side}" if segment.side >= 0 else ""
    return f"{segment.recording} {segment.times[0]:.6f} {segment.times[1]:.6f}{side}"


def read_segments(name: str | Path) -> dict[str, Segment]:
    segments = {}
    for key, line in read_keyed(name).items():
        with blame(line.place):
            segments[key] = parse_segment(line.text)
    return segments


def _neighbours(folder: Path) -> Iterator[Path]:
    """Where Kaldi's recipes keep the set that a subset or a split (data/test/split4/1) came from."""
    real = Path(os.path.abspath(folder))
    yield from (parent / "segments" for parent in real.parents[:2])
    with suppress(OSError):
        yield from sorted(real.parent.glob("*/segments"))


def _whole_set(folder: Path, own: dict[str, Segment]) -> tuple[Path, dict[str, Segment]] | None:
    """The largest data dir nearby that has these same segments of these same recordings, and more."""
    size, supersets = (folder / "segments").stat().st_size, []
    recordings = set((folder / "wav.scp").read_bytes().splitlines())
    for path in _neighbours(folder):
        with suppress(OSError, InputError):
            if path.stat().st_size <= size:
                continue
            if recordings <= set(path.with_name("wav.scp").read_bytes().splitlines()):
                segments = read_segments(path)
                supersets += [(path, segments)] if own.items() < segments.items() else []
    return max(supersets, key=lambda found: len(found[1]), default=None)


def left_out_segments(folder: Path, own: dict[str, Segment]) -> dict[str, Segment] | None:
    """Those of the set that this dir was taken from, whose speech must not be taken for noise.

    None if there is no telling. Our own subsets keep them in all_segments; Kaldi's do not.
    """
    if (folder / "all_segments").exists():
        return read_segments(folder / "all_segments")
    if (folder / MARK).exists():
        return {}
    if not (whole := _whole_set(folder, own)):
        return None
    log.info("%s is a subset; the other segments in %s are not taken for noise", folder, whole[0])
    return whole[1]

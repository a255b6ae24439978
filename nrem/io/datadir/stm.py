"""STM files, sclite's references: `file channel speaker start end [<labels>] words`."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from nrem.errors import log
from nrem.io.datadir.audio_folder import listed
from nrem.io.datadir.channels import ONLY_CHANNEL, file_and_channel, on_channel_of
from nrem.io.datadir.segments import Times
from nrem.io.datadir.utterance import Utterance
from nrem.io.text import Keyed, parse_number

Made = Sequence[tuple[Utterance, Utterance]]  # each source, and the utterance made from it

_COMMENT = ";;"
_UNSCORED = "IGNORE_TIME_SEGMENT_IN_SCORING"
_SLACK = 0.25  # seconds by which a line's times and a segment's may differ


class _Row(NamedTuple):
    channel: str
    speaker: str
    start: float
    end: float
    words: str
    line: str


def _rows_by_file(lines: Iterable[str]) -> dict[str, list[_Row]]:
    rows: dict[str, list[_Row]] = Keyed()
    for line in lines:
        if len(fields := line.split(maxsplit=5)) >= 5 and not line.startswith(_COMMENT):
            file, channel, speaker, start, end, *words = fields
            row = _Row(
                channel, speaker, parse_number(start), parse_number(end), "".join(words), line
            )
            rows.setdefault(file, []).append(row)
    return rows


def _own_rows(utterance: Utterance, rows: dict[str, list[_Row]]) -> list[_Row]:
    return on_channel_of(utterance, rows, lambda row: row.channel) or []


def stm_of(lines: Sequence[str], recordings: Iterable[Utterance]) -> list[str]:
    """The comments, and the lines of these recordings."""
    rows = _rows_by_file(lines)
    wanted = {row.line for one in recordings for row in _own_rows(one, rows)}
    return [line for line in lines if line.startswith(_COMMENT) or line in wanted]


def _extent(times: Times | None) -> Times:
    start, end = times or (0, -1)
    return start, math.inf if end == -1 else end


def _overlap(row: _Row, extent: Times) -> float:
    return min(row.end, extent[1]) - max(row.start, extent[0])


def _is_split(row: _Row, segments: Iterable[Times]) -> bool:
    """Whether its words lie in several segments."""
    overlaps = [_overlap(row, one) for one in segments]
    is_held = max(overlaps) > row.end - row.start - _SLACK
    return not is_held and sum(overlap > _SLACK for overlap in overlaps) > 1


def recut_stm(lines: Sequence[str], made: Made) -> list[str]:
    """The reference, where each utterance has become a file of its own.

    A line has no times for its words. So where one spans several segments, each gets its transcript.
    """
    rows = _rows_by_file(lines)
    segments: dict[tuple[str, str], set[Times]] = defaultdict(set)
    for old, _ in made:
        own = segments[file_and_channel(old)]
        is_first = not own and old.side < 0
        own.update(map(_extent, [old.times, *(old.taken if is_first else ())]))
    recut, unscored = [line for line in lines if line.startswith(_COMMENT)], []
    for old, new in sorted(made, key=lambda pair: pair[1].key):
        first, last = extent = _extent(old.times)
        near = [row for row in _own_rows(old, rows) if _overlap(row, extent) >= 0]
        spoken = (row for row in near if _overlap(row, extent) > _SLACK)
        if split := [row for row in spoken if _is_split(row, segments[file_and_channel(old)])]:
            words = _UNSCORED if old.words is None else " ".join(old.words)
            end = min(last, max(row.end for row in near))
            held = [split[0]._replace(start=first, end=end, words=words)]
            unscored += [old.key] * (old.words is None)
        else:
            held = [row for row in near if first <= (row.start + row.end) / 2 < last]
        shift = (new.times[0] if new.times else 0) - first
        for row in held:
            times = f"{max(row.start + shift, 0):.3f} {row.end + shift:.3f}"
            recut.append(f"{new.key} {ONLY_CHANNEL} {row.speaker} {times} {row.words}".rstrip())
    if unscored:
        log.warning("stm: with no text, its lines cannot be cut; not scored: %s", listed(unscored))
    return recut

"""The structure of audio files. Decoders pass over cuts, joins and wrong lengths in silence.

So every byte of a file is first accounted for, and decoders get one whole stream at a time.
"""

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from nrem.io.audio.containers.flac import flac_stream
from nrem.io.audio.containers.framed import amr_stream, mpeg_stream, next_frames, starts_frames
from nrem.io.audio.containers.nested import matroska_stream, mp4_stream
from nrem.io.audio.containers.ogg import ogg_stream
from nrem.io.audio.containers.sized import au_stream, chunked_stream, mpeg_inside, sphere_stream
from nrem.io.audio.containers.stream import SLACK, Data, Measured, next_start
from nrem.io.audio.containers.tags import before_tags, skip_tags

Measure = Callable[[Data, int], Measured]

_FORMATS: dict[bytes, Measure] = {
    rb"(RIFF|RIFX|RF64|BW64)....WAVE|riff\x2e\x91|FORM....AIF|caff\0": chunked_stream,
    rb"\.snd": au_stream,
    rb"NIST_1A": sphere_stream,
    rb"fLaC": flac_stream,
    rb"OggS": ogg_stream,
    rb"#!AMR(-WB)?\n": amr_stream,
    rb"....ftyp": mp4_stream,
    rb"\x1aE\xdf\xa3": matroska_stream,
}
_LEAD_IN = 4096  # bytes; a recording of a broadcast starts anywhere in a frame
_PADDING = 4096  # zeros that fill a disk block, or the room left for a tag


class Decodable(NamedTuple):
    data: bytes | None  # None if it is all of the file, unchanged
    most_samples: int | None = None


def _format_at(data: Data, offset: int) -> Measure | None:
    head = data[offset : offset + 16]
    for signature, measure in _FORMATS.items():
        if re.match(signature, head, re.DOTALL):
            return measure
    return mpeg_stream if starts_frames(data, offset) else None


def _next_stream(data: Data, offset: int, warn: Callable[[str], None], *, is_edge: bool) -> int:
    """Pass over tags and whatever else is no audio. Zeros count as padding only at an edge."""
    while (offset := skip_tags(data, offset)) < len(data) and not _format_at(data, offset):
        resumed = next_frames(data, offset + 1, next_start(data, offset + 1))
        skipped = data[offset : before_tags(data, offset, resumed)]
        may_be_padding = is_edge or resumed == len(data)
        padding = min(skipped.count(0), _PADDING) if may_be_padding else 0
        if len(skipped) - padding > SLACK:
            warn(f"may be corrupted: {len(skipped)} bytes at offset {offset} are no audio")
        offset = resumed
    return offset


def split_streams(data: Data, warn: Callable[[str], None]) -> Iterator[Decodable]:
    """The whole streams that a file holds. Raises InputError if one is cut short or damaged."""
    after_tags = skip_tags(data, 0)
    reach = min(after_tags + _LEAD_IN, len(data))
    if not _format_at(data, after_tags) and next_frames(data, after_tags, reach) == reach:
        yield Decodable(None)  # a rarer format, for the decoders to judge
        return
    start = _next_stream(data, 0, warn, is_edge=True)
    while measure := _format_at(data, start):
        stream = measure(data, start)
        if stream.doubt:
            warn(stream.doubt)
        is_all = start == 0 and stream.end >= len(data) - 1
        own = stream.mended or (None if is_all else data[start : stream.end])
        if wrapped := mpeg_inside(own or data):
            yield from (
                Decodable(part.data or wrapped, part.most_samples)
                for part in split_streams(wrapped, warn)
            )
        else:
            yield Decodable(own, stream.most_samples)
        start = _next_stream(data, stream.end, warn, is_edge=measure is not mpeg_stream)

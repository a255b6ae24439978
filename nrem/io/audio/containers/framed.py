"""Formats that are a bare run of frames, each with its own size: MP3, AAC and AMR.

MPEG headers are as in ISO/IEC 11172-3 and 13818-3, and AMR's as in RFC 4867, section 5.
"""

import re
from typing import NamedTuple

from nrem.errors import InputError
from nrem.io.audio.containers.stream import Data, Measured, cut_short, number
from nrem.io.audio.containers.tags import starts_other

_RATES = (44100, 48000, 32000)
_RATE_DIVISORS = {3: 1, 2: 2, 0: 4}  # by the version's code: MPEG-1, 2 and 2.5
_LOW_KILOBITS = (8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160)
_KILOBITS = {  # by layer, for MPEG-1
    2: (32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384),
    3: (32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320),
}
_AMR_SIZES = {
    b"#!AMR\n": (13, 14, 16, 18, 20, 21, 27, 32, 6, 0, 0, 0, 0, 0, 0, 1),
    b"#!AMR-WB\n": (18, 24, 33, 37, 41, 47, 51, 59, 61, 6, 0, 0, 0, 0, 1, 1),
}
_SYNC = re.compile(rb"\xff(?=[\xe2-\xfd])")
_CONVINCING_RUN = 6  # frames in a row that do not turn up by chance


class _Frame(NamedTuple):
    size: int
    coding: tuple[int, ...]  # what every frame of a stream shares
    samples: int
    tag: int = 0  # in layer III, the offset of a Xing header if the frame is one


def _frame(data: Data, offset: int) -> _Frame | None:
    head = data[offset : offset + 6].ljust(6, b"\0")
    if head[0] != 0xFF or head[1] < 0xE0:
        return None
    if head[1] & 0xF6 == 0xF0:  # AAC
        size = int.from_bytes(head[3:6], "big") >> 5 & 0x1FFF
        return _Frame(size, (head[1], head[2] & 0xFD, head[3] >> 6), 1024) if size > 6 else None
    version, layer = head[1] >> 3 & 3, 4 - (head[1] >> 1 & 3)
    speed, rate_code, padding = head[2] >> 4, head[2] >> 2 & 3, head[2] >> 1 & 1
    if version == 1 or layer not in _KILOBITS or speed in (0, 15) or rate_code == 3:
        return None
    is_mpeg1, is_mono = version == 3, head[3] >> 6 == 3
    rate = _RATES[rate_code] // _RATE_DIVISORS[version]
    kilobits = (_KILOBITS[layer] if is_mpeg1 else _LOW_KILOBITS)[speed - 1]
    samples = 1152 if is_mpeg1 or layer == 2 else 576
    side_information = ((17, 9), (32, 17))[is_mpeg1][is_mono]
    size = samples * kilobits * 125 // rate + padding
    return _Frame(size, (layer, rate, is_mono), samples, (4 + side_information) * (layer == 3))


def starts_frames(data: Data, offset: int, run: int = 2) -> bool:
    """Whether so many frames follow each other here, or fewer that end with the data."""
    first = _frame(data, offset)
    for _ in range(run):
        frame = _frame(data, offset)
        if not frame or not first or frame.coding != first.coding:
            return offset == len(data) and first is not None
        offset += frame.size
    return True


def next_frames(data: Data, start: int, end: int) -> int:
    offsets = (found.start() for found in _SYNC.finditer(data, start, end))
    return next((at for at in offsets if starts_frames(data, at, _CONVINCING_RUN)), end)


def _stated_frames(data: Data, offset: int, frame: _Frame) -> int | None:
    """For a frame that describes the stream and holds no sound, its count of the others; 0 if it has none."""
    tag = offset + frame.tag
    if frame.tag and data[tag : tag + 4] in (b"Xing", b"Info"):
        return number(data, tag + 8, 4) if number(data, tag + 4, 4) & 1 else 0
    if frame.tag and data[offset + 36 : offset + 40] == b"VBRI":
        return max(number(data, offset + 50, 4) - 1, 0)
    return None


def _xing_frame(head: bytes, count: int) -> bytes:
    """Without a count of frames, the decoder guesses the length from the first, and stops there."""
    roomy = bytes([head[0], head[1] | 1, 0x90 | head[2] & 0x0C, head[3]])
    frame = _frame(roomy, 0)
    assert frame
    tag = b"Xing" + (1).to_bytes(4, "big") + count.to_bytes(4, "big")
    return (roomy.ljust(frame.tag, b"\0") + tag).ljust(frame.size, b"\0")


def mpeg_stream(data: Data, start: int) -> Measured:
    first = _frame(data, start)
    assert first
    stated = _stated_frames(data, start, first)
    sound = end = start if stated is None else start + first.size
    count = 0
    while (frame := _frame(data, end)) and frame.coding == first.coding:
        if _stated_frames(data, end, frame) is not None:
            break
        end, count = end + frame.size, count + 1
    if stated and count < stated - 1:  # some encoders count the describing frame too
        raise InputError(f"truncated or corrupted: {count} of its {stated} frames are there")
    if end > len(data) or (len(data) - end < 6 and data[end : end + 1] == b"\xff"):
        raise cut_short("a frame")
    if not first.tag:
        return Measured(end, most_samples=count * first.samples)
    if count == stated and data[start + 36 : start + 40] != b"VBRI":
        return Measured(end)
    doubt = "may be truncated: its last frame is missing" if stated and count < stated else None
    return Measured(end, _xing_frame(data[start : start + 4], count) + data[sound:end], doubt)


def amr_stream(data: Data, start: int) -> Measured:
    magic = b"#!AMR\n" if data[start + 5 : start + 6] == b"\n" else b"#!AMR-WB\n"
    end = start + len(magic)
    while end < len(data) and not starts_other(data, end):
        size = _AMR_SIZES[magic][data[end] >> 3 & 15]
        if not size or data[end] & 0x83:
            raise InputError(f"corrupted at byte {end}")
        end += size
    if end > len(data):
        raise cut_short("a frame")
    return Measured(end)

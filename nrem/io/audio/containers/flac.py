"""FLAC, as in RFC 9639. Its last frame tells the true length, whatever the header says."""

from nrem.errors import InputError
from nrem.io.audio.containers.stream import Data, Measured, cut_short, next_start, number
from nrem.io.audio.containers.tags import before_tags

_LENGTH_BITS = 36


def _crc8(data: bytes) -> int:
    crc = 0
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = (crc << 1) ^ (0x107 if crc & 0x80 else 0)
    return crc


def _frame_span(head: bytes, usual_size: int) -> tuple[int, int] | None:
    """The first sample of the frame that starts so, and the one after its last."""
    head = head.ljust(16, b"\0")
    size_code, rate_code = head[2] >> 4, head[2] & 15
    # The frame's place is coded as UTF-8 codes a character.
    leading_ones = 8 - (head[4] ^ 0xFF).bit_length()
    after = 4 + max(leading_ones, 1)
    place = head[4] & (0x7F >> leading_ones)
    for byte in head[5:after]:
        place = place << 6 | byte & 0x3F
    size_width = {6: 1, 7: 2}.get(size_code, 0)
    end = after + size_width + {12: 1, 13: 2, 14: 2}.get(rate_code, 0)
    if not size_code or leading_ones in (1, 8) or _crc8(head[: end + 1]):
        return None
    if size_width:
        size = int.from_bytes(head[after : after + size_width], "big") + 1
    else:
        size = 192 if size_code == 1 else 144 << size_code if size_code < 6 else 1 << size_code
    first = place if head[1] & 1 else place * usual_size
    return first, first + size


def _after_metadata(data: Data, start: int) -> int:
    offset, is_last = start + 4, False
    while not is_last:
        is_last = number(data, offset, 1) >= 0x80
        offset += 4 + number(data, offset + 1, 3)
    if offset > len(data):
        raise cut_short("a header")
    return offset


def _last_frame(data: Data, audio: int, end: int, usual_size: int) -> tuple[int, int]:
    """Its offset, and the number of samples up to its end."""
    first = data[audio : audio + 16].ljust(16, b"\0")
    origin = _frame_span(first, usual_size)
    while origin and (end := data.rfind(first[:2], audio, end)) >= 0:
        head = data[end : end + 16].ljust(16, b"\0")
        is_alike = head[2] & 15 == first[2] & 15 and head[3] & 15 == first[3] & 15
        if is_alike and (span := _frame_span(head, usual_size)):
            return end, span[1] - origin[0]
    raise InputError("truncated or corrupted: no audio follows its header")


def flac_stream(data: Data, start: int) -> Measured:
    audio = _after_metadata(data, start)
    end = before_tags(data, audio, next_start(data, audio))
    usual_size, packed = number(data, start + 10, 2), number(data, start + 18, 8)
    stated = packed % 2**_LENGTH_BITS
    if end == audio and not stated:
        return Measured(end, most_samples=0)
    last, found = _last_frame(data, audio, end, usual_size)
    if found < stated:
        raise InputError(f"truncated: {found} of its {stated} samples are there")
    channels, bits = (packed >> 41 & 7) + 1, (packed >> _LENGTH_BITS & 31) + 1
    longest_frame = number(data, start + 15, 3) if found == stated else 0
    end = min(end, last + (longest_frame or 64 + usual_size * channels * (bits + 1) // 8))
    if found == stated:
        return Measured(end)
    counted = (packed - stated + found % 2**_LENGTH_BITS).to_bytes(8, "big")
    mended = data[start : start + 18] + counted + data[start + 26 : end]
    doubt = f"the header counts {stated} samples, but {found} follow it; all were read"
    return Measured(end, mended, doubt if stated else None)

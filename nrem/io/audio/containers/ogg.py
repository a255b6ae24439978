"""Ogg pages, as in RFC 3533. Decoders drop a damaged page, and stop after one link of a chain."""

import zlib

from nrem.errors import InputError
from nrem.io.audio.containers.stream import Data, Measured, cut_short, number

_FIRST, _LAST = 2, 4  # a page's flags
_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


def _is_intact(page: bytes) -> bool:
    """Ogg's checksum is zlib's with the bits in the other order, and none inverted."""
    blanked = page[:22] + bytes(4) + page[26:]
    mirrored = zlib.crc32(blanked.translate(_MIRRORED), 0xFFFFFFFF) ^ 0xFFFFFFFF
    return mirrored.to_bytes(4, "big").translate(_MIRRORED) == page[22:26]


def _page(data: Data, offset: int) -> bytes:
    body = offset + 27 + number(data, offset + 26, 1)
    end = body + sum(data[offset + 27 : body])
    if end > len(data):
        raise cut_short("a page")
    if not _is_intact(page := data[offset:end]):
        raise InputError(f"truncated or corrupted: the page at byte {offset} fails its checksum")
    return page


def ogg_stream(data: Data, start: int) -> Measured:
    expected: dict[bytes, int] = {}  # the next page's number, for each track that has not ended
    end, is_under_way = start, False
    while data[end : end + 4] == b"OggS":
        page = _page(data, end)
        flags, track, place = page[5], page[14:18], number(page, 18, 4, little=True)
        if flags & _FIRST and is_under_way:
            break
        # A recording of a broadcast goes from its headers to wherever the broadcast was.
        if place != expected.get(track, place) and expected[track] > 3:
            raise InputError(f"corrupted: pages are missing before byte {end}")
        is_under_way = not flags & _FIRST
        expected[track] = place + 1
        if flags & _LAST:
            del expected[track]
        end += len(page)
    if expected and end < len(data) and data[end : end + 4] != b"OggS":
        raise InputError(f"truncated or corrupted at byte {end}")
    return Measured(end, doubt="may be truncated: no page marks its end" if expected else None)

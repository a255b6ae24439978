"""Checks on audio headers, for the faults that libsndfile passes over in silence."""

import re
import struct
from typing import IO

from nrem.errors import InputError

# What programs put in the size field when they write to a pipe and cannot go back.
_UNKNOWN_SIZES = (0, 0x7FFFF000, 0x7FFFFFFF, 0x80000000, 0xFFFFFFFF)


def _truncated(claimed: int, offset: int, total: int) -> InputError:
    return InputError(
        f"truncated: the header claims {claimed} bytes of audio from offset {offset}, "
        f"but the data ends at {total}"
    )


def _check_chunks(file: IO[bytes], total: int, order: str, audio_chunk: bytes) -> int | None:
    offset = 12
    while offset + 8 <= total:
        file.seek(offset)
        name, size = struct.unpack(order + "4sI", file.read(8))
        offset += 8
        if name == audio_chunk:
            # sox rounds its stand-in size down to whole samples.
            if size in _UNKNOWN_SIZES or 0 < 0x7FFFF000 - size < 64:
                return offset - 4 if name == b"data" and file.read(4) != b"LIST" else None
            if offset + size > total:
                raise _truncated(size, offset, total)
            break
        offset += size + size % 2
    return None


def _check_sphere(header: bytes, total: int) -> None:
    if b"shorten" in header:
        raise InputError("shorten-compressed SPHERE; in wav.scp, write: sph2pipe -f wav FILE |")
    size = 1
    for field in (b"sample_count", b"sample_n_bytes", b"channel_count"):
        match = re.search(field + rb" -\w+ (\d{1,18})", header)
        size *= int(match[1]) if match else 1
    if len(header) + size > total:
        raise _truncated(size, len(header), total)


def check_header(file: IO[bytes]) -> bytes | None:
    """Raise if the audio is cut short. If its size is unknown, return the file with it mended."""
    total = file.seek(0, 2)
    file.seek(0)
    header = file.read(1024)
    if header.startswith(b"NIST_1A"):
        _check_sphere(header, total)
    elif header.startswith(b"FORM"):
        _check_chunks(file, total, ">", b"SSND")
    elif header.startswith(b"RIFF") and (field := _check_chunks(file, total, "<", b"data")):
        file.seek(0)
        data = bytearray(file.read())
        struct.pack_into("<I", data, 4, min(total - 8, 0xFFFFFFFF))
        struct.pack_into("<I", data, field, min(total - field - 4, 0xFFFFFFFF))
        return bytes(data)
    return None

"""WAV in a pipe, where a writer cannot go back to put the true length in the header."""

import io
import struct
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import soundfile

from nrem.arrays import Floats
from nrem.errors import InputError, log
from nrem.io.audio import FULL_SCALE, RATES
from nrem.io.containers.sized import USUAL_TAILS
from nrem.io.signals import signals_held
from nrem.io.streams import Reader

# By the header's format tag and bytes a sample, as soundfile names them.
_CODINGS = {
    (1, 1): "PCM_U8",
    (1, 2): "PCM_16",
    (1, 3): "PCM_24",
    (1, 4): "PCM_32",
    (3, 4): "FLOAT",
    (3, 8): "DOUBLE",
    (6, 1): "ALAW",
    (7, 1): "ULAW",
}
_EXTENSIBLE = 0xFFFE  # the true tag then comes 24 bytes into the chunk
_OPEN_SIZE = 0x7F000000  # sox, arecord and ffmpeg each claim at least this for an unknown length
_LONGEST_HEADER = 1 << 24
_TRAILERS = (*USUAL_TAILS, b"JUNK")


class Layout(NamedTuple):
    """How samples lie in bytes."""

    rate: int
    channels: int = 1
    width: int = 2  # bytes a sample
    coding: str = "PCM_16"

    @property
    def frame(self) -> int:
        return self.channels * self.width

    def decode(self, data: bytes) -> Floats:
        """(samples, channels) on the 16-bit scale."""
        with signals_held():
            samples, _ = soundfile.read(
                io.BytesIO(data),
                dtype="float32",
                always_2d=True,
                samplerate=self.rate,
                channels=self.channels,
                format="RAW",
                subtype=self.coding,
                endian="LITTLE",
            )
        if not np.isfinite(samples).all():
            raise InputError("the audio holds samples that are not finite numbers")
        return samples * np.float32(FULL_SCALE)


class Header(NamedTuple):
    layout: Layout
    size: int  # of the header itself
    claimed: int  # bytes of audio


def _layout(chunk: bytes) -> Layout | None:
    tag, channels, rate, _, _, bits = struct.unpack_from("<HHIIHH", chunk.ljust(16, b"\0"))
    if tag == _EXTENSIBLE:
        tag = int.from_bytes(chunk[24:26], "little")
    width = -(-bits // 8)
    coding = _CODINGS.get((tag, width))
    return Layout(rate, channels, width, coding) if coding and channels and rate in RATES else None


def peek_header(reader: Reader) -> Header | None:
    """None unless a WAV of uncompressed samples starts here. Nothing is consumed."""
    start = reader.peek(12)
    if start[:4] not in (b"RIFF", b"RF64") or start[8:] != b"WAVE":
        return None
    offset, layout = 12, None
    while offset < _LONGEST_HEADER and len(head := reader.peek(offset + 8)[offset:]) == 8:
        name, size = struct.unpack("<4sI", head)
        offset += 8
        if name == b"data":
            return Header(layout, offset, size) if layout else None
        if name == b"fmt ":
            layout = _layout(reader.peek(offset + min(size, 26))[offset:])
        offset += size + size % 2
    return None


def bare_bytes(reader: Reader, block: int, limit: int | None = None) -> Iterator[bytes]:
    """Blocks up to the end of the input, or until `limit` bytes have been given."""
    end = None if limit is None else reader.offset + limit
    while data := reader.peek(block if end is None else min(block, end - reader.offset)):
        yield reader.read(len(data))


def _skip_trailers(reader: Reader, padding: int) -> None:
    """Pass over the chunks, such as tags, that may follow the audio."""
    while (head := reader.peek(padding + 8)[padding:])[:4] in _TRAILERS:
        size = int.from_bytes(head[4:], "little")
        for _ in bare_bytes(reader, 1 << 16, padding + 8 + size):
            pass
        padding = size % 2
    if reader.peek(padding + 4)[padding:] in (b"", b"RIFF"):
        reader.read(len(reader.peek(padding)))


def wav_bytes(reader: Reader, first: Header, block: int) -> Iterator[bytes]:
    """All the audio, whatever length the header claims.

    Where the claimed length ends, tags are passed over, and another WAV is joined on: arecord starts
    one every 2 GB. Anything else there is more audio.
    """
    header: Header | None = first
    while header:
        if header.layout != first.layout:
            raise InputError("a second WAV follows, with another rate, coding or channel count")
        reader.read(header.size)
        start = reader.offset
        yield from bare_bytes(reader, block, header.claimed)
        if (found := reader.offset - start) < header.claimed < _OPEN_SIZE:
            log.warning("the header counts %d bytes of audio, but %d came", header.claimed, found)
        _skip_trailers(reader, header.claimed % 2)
        header = peek_header(reader)
    yield from bare_bytes(reader, block)

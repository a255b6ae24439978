"""WAV in a pipe, where a writer cannot go back to put the true length in the header."""

import io
import math
import struct
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import soundfile

from nrem.arrays import Floats
from nrem.errors import InputError, log
from nrem.io.audio.containers.sized import USUAL_TAILS, header_chunks
from nrem.io.audio.reading import sound_file
from nrem.io.audio.samples import FULL_SCALE, RATES
from nrem.io.signals import signals_held
from nrem.io.streams import Reader

# ALSA's S24_LE, which libsndfile has no name for.
_PADDED_24 = "24 bits in the low three of four bytes"
# The codings that can be decoded a sample at a time, and the bytes of one.
_WIDTHS = {"PCM_U8": 1, "PCM_16": 2, "PCM_24": 3, "PCM_32": 4, "FLOAT": 4, "DOUBLE": 8}
_WIDTHS |= {"ALAW": 1, "ULAW": 1, _PADDED_24: 4}
_OPEN_SIZE = 0x7F000000  # sox, arecord and ffmpeg each claim at least this for an unknown length
_LONGEST_HEADER = 1 << 24
_TRAILERS = (*USUAL_TAILS, b"JUNK")


class Layout(NamedTuple):
    """How samples lie in bytes."""

    rate: int
    channels: int = 1
    coding: str = "PCM_16"

    @property
    def frame(self) -> int:
        return self.channels * _WIDTHS[self.coding]

    def decode(self, data: bytes) -> Floats:
        """(samples, channels) on the 16-bit scale."""
        if (
            self.coding == "PCM_16"
        ):  # the usual one, for which libsndfile's start-up is all the cost
            return np.frombuffer(data, "<i2").reshape(-1, self.channels).astype(np.float32)
        if self.coding == _PADDED_24:
            shifted = (np.frombuffer(data, "<u4") << 8).astype("<u4")
            return self._replace(coding="PCM_32").decode(shifted.tobytes())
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


def peek_header(reader: Reader) -> Header | None:
    """None unless a WAV of uncompressed samples starts here. Nothing is consumed."""
    start = reader.peek(12)
    if start[:4] not in (b"RIFF", b"RF64") or start[8:] != b"WAVE":
        return None
    try:
        chunks = header_chunks(lambda part: reader.peek(min(part.stop, _LONGEST_HEADER))[part])
        first, last = chunks[b"data"]
        with sound_file(reader.peek(first)) as file:
            layout = Layout(file.samplerate, file.channels, file.subtype)
        frame, bits = struct.unpack("<HH", reader.peek(first)[chunks[b"fmt "][0] + 12 :][:4])
    except (InputError, soundfile.LibsndfileError):
        return None
    if (frame, bits) == (4 * layout.channels, 24):
        layout = layout._replace(coding=_PADDED_24)
    is_plain = layout.coding in _WIDTHS and layout.rate in RATES
    return Header(layout, first, last - first) if is_plain else None


def bare_bytes(reader: Reader, block: int, limit: int | None = None) -> Iterator[bytes]:
    """Blocks of at most that size, up to the end of the input or until `limit` bytes have been given."""
    end = math.inf if limit is None else reader.offset + limit
    while reader.offset < end and (data := reader.some(int(min(block, end - reader.offset)))):
        yield data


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

"""Formats whose header gives the size of the audio: WAV and its kin, AIFF, CAF, AU and SPHERE."""

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from nrem.errors import InputError
from nrem.io.audio.containers.stream import (
    SLACK,
    STREAM_START,
    Data,
    Measured,
    cut_short,
    next_start,
    number,
)
from nrem.io.audio.containers.tags import before_tags

# What programs put in the size field when they write to a pipe and cannot go back.
_UNKNOWN_SIZES = (0x7FFF0000, 0x7FFFFFFF, 0x80000000, 0xFFFFFFFF, 2**63 - 1, 2**64 - 1)
_SOX_SIZES = (0x7FFFF000, 0x7F000008)  # less a part of a sample
_CHUNK_NAME = re.compile(rb"[A-Za-z_(][\w )]{3}")
USUAL_TAILS = (b"LIST", b"id3 ", b"ID3 ", b"cue ", b"bext", b"iXML", b"smpl", b"_PMX")
_LARGEST_BLOCK = 4096  # that AIFF aligns its samples to
_MPEG_CODINGS = (0x50, 0x55)

Read = Callable[[slice], bytes]  # from a file, or from what is next in a pipe


class _Dialect(NamedTuple):
    """How a format lays out its chunks, each a name and a size and then the contents."""

    audio_chunk: bytes
    little: bool
    first: int = 12
    name_size: int = 4
    width: int = 4  # of a size
    alignment: int = 2
    counts_head: bool = False

    @property
    def head(self) -> int:
        return self.name_size + self.width


class _Field(NamedTuple):
    """Where a header keeps the size of the audio, plus `extra`."""

    offset: int
    width: int
    little: bool
    extra: int = 0


_WAV = _Dialect(b"data", little=True)
_DIALECTS = {
    b"RIFF": _WAV,
    b"RF64": _WAV,
    b"BW64": _WAV,
    b"RIFX": _Dialect(b"data", little=False),
    b"FORM": _Dialect(b"SSND", little=False),
    b"caff": _Dialect(b"data", little=False, first=8, width=8, alignment=1),
    b"riff": _Dialect(b"data", True, 40, name_size=16, width=8, alignment=8, counts_head=True),
}


def _chunks(read: Read, offset: int, dialect: _Dialect) -> Iterator[tuple[bytes, int, int]]:
    """Each one's name, and where its contents start and end."""
    while len(head := read(slice(offset, offset + dialect.head))) == dialect.head:
        size = number(head, dialect.name_size, dialect.width, little=dialect.little)
        size = max(size - dialect.head * dialect.counts_head, 0)
        yield head[:4], offset + dialect.head, offset + dialect.head + size
        offset += dialect.head + size + -size % dialect.alignment


def _after_chunks(data: Data, offset: int, dialect: _Dialect) -> int:
    """The end of the chunks that follow the audio."""
    for name, start, end in _chunks(data.__getitem__, offset, dialect):
        if not _CHUNK_NAME.match(name) or STREAM_START.match(data, start - dialect.head):
            break
        if end > len(data):
            return len(data) if name in USUAL_TAILS else offset
        offset = end
    return offset


def _end_of_open_audio(data: Data, start: int, dialect: _Dialect | None) -> tuple[int, int]:
    """Where audio of unknown size ends, and where the chunks after it do."""
    end = before_tags(data, start, next_start(data, start))
    tails = [data.rfind(name, max(start, end - 2**20), end) for name in USUAL_TAILS]
    for tail in sorted(tail for tail in tails if tail >= 0):
        if dialect and _after_chunks(data, tail, dialect) >= end - 1:
            return tail, end
    return end, end


def _end_if_whole(data: Data, end: int, dialect: _Dialect | None) -> int | None:
    """The end of the stream, or None if more audio follows where the header says that it stops."""
    for padding in range(dialect.alignment if dialect else 0):
        if dialect and (after := _after_chunks(data, end + padding, dialect)) > end + padding:
            return after
    rest = data[end : before_tags(data, end, next_start(data, end))]
    return end if len(rest.rstrip(b"\0")) <= SLACK else None


def _check_fits(data: Data, offset: int, size: int) -> None:
    if offset + size > len(data):
        raise InputError(
            f"truncated: the header claims {size} bytes of audio from offset {offset}, "
            f"but the data ends at {len(data)}"
        )


def _mismatch(claimed: int, found: int) -> str:
    return f"the header counts {claimed} bytes of audio, but {found} follow it; all were read"


def _measure(
    data: Data, start: int, audio: int, field: _Field, dialect: _Dialect | None
) -> Measured:
    stated = number(data, field.offset, field.width, little=field.little)
    size = max(stated - field.extra, 0)
    is_unknown = stated in _UNKNOWN_SIZES or any(0 <= sox - stated < 64 for sox in _SOX_SIZES)
    if not is_unknown:
        _check_fits(data, audio, size)
        if end := _end_if_whole(data, audio + size, dialect):
            return Measured(end)
    audio_end, end = _end_of_open_audio(data, audio, dialect)
    found = audio_end - audio
    if found >= 256**field.width:
        raise InputError("more audio than its header can count; convert it to FLAC or RF64")
    mended = bytearray(data[start:audio_end])
    stated_now = (found + field.extra).to_bytes(field.width, "little" if field.little else "big")
    mended[field.offset - start : field.offset - start + field.width] = stated_now
    if mended.startswith(b"RIFF"):
        mended[4:8] = min(len(mended) - 8, 0xFFFFFFFF).to_bytes(4, "little")
    return Measured(end, bytes(mended), None if is_unknown or not size else _mismatch(size, found))


def header_chunks(
    read: Read, start: int = 0, dialect: _Dialect = _WAV
) -> dict[bytes, tuple[int, int]]:
    """Where each chunk's contents start and end, up to the audio, of which nothing is read."""
    chunks = {}
    for name, first, last in _chunks(read, start + dialect.first, dialect):
        chunks[name] = first, last
        if name == dialect.audio_chunk:
            return chunks
    raise InputError("truncated or corrupted: its header leads to no audio")


def chunked_stream(data: Data, start: int) -> Measured:
    dialect = _DIALECTS[data[start : start + 4]]
    chunks = header_chunks(data.__getitem__, start, dialect)
    audio = chunks[dialect.audio_chunk][0]
    if b"SSND" in chunks and (skipped := number(data, audio, 4)) > _LARGEST_BLOCK:
        raise InputError(f"corrupted: the header says to skip {skipped} bytes of the audio")
    extra = dialect.head * dialect.counts_head
    field = _Field(audio - dialect.width, dialect.width, dialect.little, extra)
    if b"ds64" in chunks:
        field = _Field(chunks[b"ds64"][0] + 8, 8, little=True)
    return _measure(data, start, audio, field, dialect)


def mpeg_inside(data: Data) -> bytes | None:
    """The MP3 stream, if this is a whole WAV that only wraps one."""
    if data[:4] != b"RIFF" or data[8:12] != b"WAVE":
        return None
    chunks = header_chunks(data.__getitem__)
    coding = number(data, chunks[b"fmt "][0], 2, little=True) if b"fmt " in chunks else None
    return data[slice(*chunks[b"data"])] if coding in _MPEG_CODINGS else None


def au_stream(data: Data, start: int) -> Measured:
    audio = start + number(data, start + 4, 4)
    if not start + 24 <= audio <= len(data):
        raise InputError("truncated or corrupted: its header leads to no audio")
    return _measure(data, start, audio, _Field(start + 8, 4, little=False), None)


def sphere_stream(data: Data, start: int) -> Measured:
    stated = data[start + 8 : start + 16].strip()
    audio = start + (int(stated) if stated.isdigit() else 1024)
    if audio > len(data):
        raise cut_short("a header")
    header = data[start:audio]
    if b"shorten" in header:
        raise InputError("shorten-compressed SPHERE; in wav.scp, write: sph2pipe -f wav FILE |")
    size = 1
    for field in (b"sample_count", b"sample_n_bytes", b"channel_count"):
        match = re.search(field + rb" -\w+ (\d{1,18})", header)
        size *= int(match[1]) if match else field != b"sample_count"
    _check_fits(data, audio, size)
    if end := _end_if_whole(data, audio + size, None):
        return Measured(end)
    end = _end_of_open_audio(data, audio, None)[0]  # the decoder reads all that it is given
    return Measured(end, doubt=_mismatch(size, end - audio) if size else None)

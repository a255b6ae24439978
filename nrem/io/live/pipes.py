"""Audio as it arrives: from a pipe, or a file that stands in for one, and on into a pipe."""

import io
import os
import sys
import threading
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO

import numpy as np

from nrem.arrays import Floats
from nrem.errors import InputError, blame, log
from nrem.io.audio.reading import audio_of_bytes, open_audio
from nrem.io.audio.samples import Audio, as_16_bit
from nrem.io.audio.writing import wav_header
from nrem.io.kinds import is_audio
from nrem.io.live.inbox import Inbox
from nrem.io.live.wav import Layout, bare_bytes, peek_header, wav_bytes
from nrem.io.output import note_input
from nrem.io.streams import Reader

BLOCK = 0.1  # seconds
_ANY_RATE = 16000  # of an input that was stopped before it began


@dataclass(frozen=True)
class LiveAudio:
    """Each block is (samples, channels) on the 16-bit scale."""

    blocks: Iterator[Floats]
    rate: int
    channels: int
    can_wait: bool = False  # whether it is all there already, so that no reader can be too slow
    is_bare: bool = False  # whether it came with no header

    def take(self, seconds: float) -> Floats:
        """The next blocks of an endless source, until they last at least that long."""
        blocks, missing = [], round(seconds * self.rate)
        while missing > 0:
            blocks.append(next(self.blocks))
            missing -= len(blocks[-1])
        return np.concatenate(blocks)

    def channel(self, index: int) -> "LiveAudio":
        """One channel, counted from 0; all of them for -1."""
        if index < 0:
            return self
        if index >= self.channels:
            raise InputError(f"there is no channel {index}: the audio has {self.channels}")
        return replace(self, blocks=(block[:, [index]] for block in self.blocks), channels=1)


def _block_size(layout: Layout) -> int:
    return int(BLOCK * layout.rate) * layout.frame


def _decoded(chunks: Iterable[bytes], layout: Layout) -> LiveAudio:
    def blocks() -> Iterator[Floats]:
        data = b""
        for chunk in chunks:
            data += chunk
            if whole := len(data) - len(data) % layout.frame:
                yield layout.decode(data[:whole])
                data = data[whole:]

    return LiveAudio(blocks(), layout.rate, layout.channels)


def reader_of_inbox(inbox: Inbox) -> Reader:
    return Reader(io.BufferedReader(inbox))


def bare_audio(reader: Reader, rate: int, channels: int = 1) -> LiveAudio:
    """Of 16-bit samples with no header, little-endian."""
    layout = Layout(rate, channels)
    return replace(_decoded(bare_bytes(reader, _block_size(layout)), layout), is_bare=True)


def _played(audio: Audio, stop: threading.Event) -> LiveAudio:
    def blocks() -> Iterator[Floats]:
        size = int(BLOCK * audio.rate)
        stretch = 50 * size  # as each read opens the file again
        for start in range(0, audio.length, stretch):
            samples = audio.read(start, start + stretch)
            for first in range(0, len(samples), size):
                if stop.is_set():
                    return
                yield samples[first : first + size]

    return LiveAudio(blocks(), audio.rate, audio.channels, can_wait=True)


def _piped(name: str, reader: Reader, rate: int | None, stop: threading.Event) -> LiveAudio:
    if header := peek_header(reader):
        layout = header.layout
        if rate not in (None, layout.rate):
            raise InputError(f"it is a WAV at {layout.rate} Hz; --rate is for bare samples")
        return _decoded(wav_bytes(reader, header, _block_size(layout)), layout)
    head = reader.peek(16)
    # Bare samples near zero often look like the start of an MP3 frame, but never like a name.
    has_header = is_audio(head) and (not rate or head[:3].isalnum())
    if rate and not has_header:
        return bare_audio(reader, rate)
    if not head and stop.is_set():
        return bare_audio(reader, _ANY_RATE)
    if not head:
        raise InputError("it is empty")
    if not has_header:
        raise InputError("it has no header; if it is bare 16-bit mono samples, give --rate")
    log.info("%s is no WAV of uncompressed samples, so it is first read to its end", name)
    return _played(audio_of_bytes(name, reader.rest()), stop)


def open_live(path: Path, rate: int | None, stop: threading.Event) -> LiveAudio:
    """A file, a named pipe, or `-` for standard input. `rate` is for bare samples.

    Setting `stop` ends the audio after what has already arrived.
    """
    is_standard = str(path) == "-"
    if not is_standard and path.is_file() and not rate:
        return _played(open_audio(path), stop)
    name = "standard input" if is_standard else str(path)
    source = io.FileIO(0, closefd=False) if is_standard else io.FileIO(name)
    if source.isatty():
        raise InputError(f"{name} is a terminal; pipe audio into it")
    note_input(source.fileno())
    is_file, inbox = source.seekable(), Inbox(stop)
    inbox.fill_from(source)
    with blame(name):
        audio = _piped(name, reader_of_inbox(inbox), rate, stop)
    return replace(audio, can_wait=audio.can_wait or is_file)


def _can_rewrite(out: IO[bytes]) -> bool:
    """Whether it is a file that we start, and that the shell did not open with >>."""
    if sys.platform == "win32" or not out.seekable() or out.tell():
        return False
    import fcntl

    return not fcntl.fcntl(out, fcntl.F_GETFL) & os.O_APPEND


def write_live(audio: LiveAudio, out: IO[bytes]) -> None:
    """Each block at once, in 16 bits. A WAV gets its true length if `out` turns out to be a file."""
    can_rewrite = _can_rewrite(out)
    if not audio.is_bare:
        out.write(wav_header(audio.rate, audio.channels))
    length = 0
    for block in audio.blocks:
        out.write(as_16_bit(block).tobytes())
        out.flush()
        length += len(block)
    if can_rewrite and not audio.is_bare:
        out.seek(0)
        out.write(wav_header(audio.rate, audio.channels, length))
        out.seek(0, io.SEEK_END)

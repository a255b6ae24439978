"""Opening audio in any common format."""

import errno
import mmap
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from functools import partial
from itertools import accumulate
from pathlib import Path

import numpy as np
import soundfile

from nrem.arrays import Floats
from nrem.errors import InputError, blame, log
from nrem.io.audio.chatter import without_chatter
from nrem.io.audio.containers import Decodable, split_streams
from nrem.io.audio.containers.stream import Data
from nrem.io.audio.media import decode_media, nameless
from nrem.io.audio.samples import FULL_SCALE, MAX_HOURS, RATES, Audio
from nrem.io.kinds import HEADERLESS_SUFFIXES, is_audio
from nrem.io.output import note_input
from nrem.io.signals import signals_held
from nrem.io.streams import Reader, open_input, split_offset

_LONGEST_PAGE = 1 << 20  # samples in an Ogg page
_HEAD = 4096  # bytes


def _joined(parts: Sequence[Audio]) -> Audio:
    """One after another, at the highest of their rates. A mono part goes to every channel."""
    if len(parts) == 1:
        return parts[0]
    rate, channels = max(part.rate for part in parts), max(part.channels for part in parts)
    if any(part.channels not in (1, channels) for part in parts):
        raise InputError("it joins recordings that differ in their number of channels")
    parts = [part.resampled(rate) for part in parts]
    starts = [0, *accumulate(part.length for part in parts)]

    def fetch(start: int, end: int) -> Floats:
        pieces = [part.read(max(start - at, 0), end - at) for part, at in zip(parts, starts)]
        return np.concatenate([np.broadcast_to(one, (len(one), channels)) for one in pieces])

    return Audio(fetch, rate, starts[-1], channels)


@contextmanager
def sound_file(source: Path | bytes) -> Iterator[soundfile.SoundFile]:
    with nameless(source) as stream, signals_held(), soundfile.SoundFile(stream) as file:
        yield file


def _safe_start(file: soundfile.SoundFile, start: int) -> int:
    """Where to seek, so that the samples from `start` on are those of a whole decode."""
    if not file.seekable():
        return 0
    if file.format == "MP3":  # a frame draws on earlier ones
        return max(start - file.samplerate, 0)
    if file.format == "OGG":  # libsndfile misses its mark in the last page
        return min(start, max(file.frames - _LONGEST_PAGE, 0))
    return start


def _decode(name: str, source: Path | bytes, start: int, end: int) -> Floats:
    try:
        with (
            sound_file(source) as file,
            without_chatter() if file.format == "MP3" else nullcontext(),
        ):
            first = _safe_start(file, start)
            if first and file.seek(first) != first:
                raise InputError(f"{name}: truncated or corrupted: sample {first} cannot be found")
            samples = file.read(end - first, dtype="float32", always_2d=True)[start - first :]
    except soundfile.LibsndfileError as error:
        raise InputError(f"{name}: truncated or corrupted audio ({error.error_string})") from None
    except OSError as error:
        raise InputError(f"{name}: cannot be read any more ({error.strerror})") from None
    if len(samples) < end - start:
        raise InputError(f"{name}: truncated or corrupted at sample {start + len(samples)}")
    return samples * np.float32(FULL_SCALE)


def _no_known_header(name: str, data: bytes) -> InputError:
    if not data:
        return InputError("cannot be read as audio: it is empty")
    if name.lower().endswith(HEADERLESS_SUFFIXES) or b"\0" in data:
        return InputError(
            "cannot be read as audio: it has no header of a known format. If it is bare samples, "
            "give their rate and encoding, as in: sox -t raw -r 16000 -e signed -b 16 -c 1 IN OUT.wav"
        )
    return InputError("cannot be read as audio: it has no header of a known format")


def _open_stream(name: str, source: Path | bytes, most_samples: int | None) -> list[Audio]:
    """libsndfile reads what it can, lazily, and FFmpeg decodes the rest."""
    try:
        with sound_file(source) as file:
            rate, length, channels = file.samplerate, file.frames, file.channels
        if most_samples is None or length >= most_samples:
            length = length if most_samples is None else most_samples
            return [Audio(partial(_decode, name, source), rate, length, channels)]
    except soundfile.LibsndfileError:
        pass
    with nameless(source) as stream:
        head = stream.read(_HEAD)
    if not is_audio(head):
        raise _no_known_header(name, head)
    return decode_media(name, source)


def _contents(path: Path) -> Data | None:
    """Mapped where possible, since of a WAV only the ends are looked at. None if there is no room."""
    with path.open("rb") as file:
        try:
            return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        except (OSError, ValueError) as error:
            return None if getattr(error, "errno", 0) == errno.ENOMEM else file.read()


def _streams(name: str, source: Path | bytes) -> list[Decodable]:
    try:
        data = source if isinstance(source, bytes) else _contents(source)
    except OSError as error:
        raise InputError(f"cannot be opened ({error.strerror})") from None
    if data is None:
        log.warning("%s: too large for the limit on memory to be checked for damage", name)
        return [Decodable(None)]
    return list(split_streams(data, partial(log.warning, "%s: %s", name)))


def _inspect(name: str, source: Path | bytes) -> Audio:
    parts = [
        part
        for stream in _streams(name, source)
        for part in _open_stream(name, stream.data or source, stream.most_samples)
    ]
    if not parts:
        raise InputError("truncated or corrupted: no audio follows its header")
    if odd := [part.rate for part in parts if part.rate not in RATES]:
        raise InputError(f"corrupted: a sample rate of {odd[0]} Hz")
    if sum(part.length / part.rate for part in parts) > MAX_HOURS * 3600:
        raise InputError(f"the header gives no length, or more than the limit of {MAX_HOURS} hours")
    return _joined(parts)


def audio_of_bytes(name: str, data: bytes) -> Audio:
    """The contents of a file. Warnings call it `name`."""
    return _inspect(name, data)


def read_wav_entry(reader: Reader) -> Audio:
    """One WAV of an archive."""
    head = reader.peek(8)
    if not head.startswith(b"RIFF"):
        is_features = head.startswith(b"\0B") or head.lstrip().startswith(b"[")
        raise InputError("features where audio is expected" if is_features else "expected a WAV")
    return _inspect("WAV entry", reader.read(8 + int.from_bytes(head[4:], "little")))


def open_audio(location: str | Path) -> Audio:
    """Open what a line of wav.scp gives: a file, `command |` or `archive:offset`."""
    name = str(location)
    if isinstance(location, Path) or not (name == "-" or name.endswith("|")):
        if isinstance(location, str) and split_offset(location)[1]:
            with open_input(location) as reader, blame(name):
                return read_wav_entry(reader)
        if os.path.isfile(name):
            note_input(name)
            with blame(name):
                return _inspect(name, Path(name))
    with open_input(location) as reader:
        data = reader.rest()
    name = "standard input" if location == "-" else name
    with blame(name):
        return _inspect(name, data)

"""Writing audio. A tool's named output is signed, so that a rerun may replace it."""

import os
import shutil
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO

import soundfile

from nrem.arrays import Floats
from nrem.errors import OutputError
from nrem.io.audio.samples import Audio, as_audio, limited_blocks
from nrem.io.audio.spool import in_temporary_folder
from nrem.io.kinds import SUFFIXES
from nrem.io.output import atomic_file, check_not_input, refusal
from nrem.io.streams import open_output

_SIGNATURE = "nrem"  # in the tag for the software that wrote the file
_FORMATS = {
    ".wav": ("WAV", "PCM_16"),
    ".flac": ("FLAC", "PCM_16"),
    ".ogg": ("OGG", "VORBIS"),
    ".aif": ("AIFF", "PCM_16"),
    ".aiff": ("AIFF", "PCM_16"),
}

_PROBE = 1 << 16  # bytes
_HIGHEST_RATES = {".ogg": 200_000, ".flac": 655_350}  # past its own, the Vorbis encoder crashes


def wav_header(rate: int, channels: int, length: int | None = None) -> bytes:
    """Of 16-bit samples. A length that is unknown, or too great to count, is marked as ffmpeg does."""
    frame, unknown = 2 * channels, 0xFFFFFFFF
    size = unknown if length is None else min(length * frame, unknown)
    layout = struct.pack("<IHHIIHH", 16, 1, channels, rate, rate * frame, frame, 16)
    whole = min(size + 36, unknown)
    return struct.pack("<4sI8s20s4sI", b"RIFF", whole, b"WAVEfmt ", layout, b"data", size)


def wav_parts(audio: Audio) -> Iterator[bytes]:
    """A file that does not clip."""
    blocks = limited_blocks(audio)
    yield wav_header(audio.rate, audio.channels, audio.length)
    yield from (block.tobytes() for block in blocks)


def encode_wav(samples: Floats, rate: int) -> bytes:
    return b"".join(wav_parts(Audio.of(samples, rate)))


def write_wav(path: Path, samples: Floats, rate: int) -> None:
    with atomic_file(path) as file:
        file.writelines(wav_parts(Audio.of(samples, rate)))


def names_audio_file(name: str) -> bool:
    """Whether an output of this name is meant as one recording, not as a folder."""
    is_folder = name.endswith(("/", "\\")) or Path(name).is_dir()
    return not is_folder and (name == "-" or Path(name).suffix.lower() in SUFFIXES)


def is_signed(path: Path) -> bool:
    try:
        with soundfile.SoundFile(path) as file:
            return str(file.software).partition(" ")[0] == _SIGNATURE
    except (soundfile.LibsndfileError, TypeError, UnicodeError):
        return False


def check_audio_file(name: str) -> None:
    if name == "-":
        return
    path = Path(name)
    if path.suffix.lower() not in _FORMATS:
        raise OutputError(f"{name}: audio is written as {', '.join(_FORMATS)}")
    check_not_input(path)
    if path.is_file() and path.stat().st_size and not is_signed(path):
        raise refusal(name, "is no earlier output")


def limits_rate(name: str) -> bool:
    return Path(name).suffix.lower() in _HIGHEST_RATES


def check_rate(name: str, rate: int) -> None:
    if rate > (highest := _HIGHEST_RATES.get(Path(name).suffix.lower(), rate)):
        raise OutputError(f"{name}: this format holds up to {highest} Hz, not {rate}; write a .wav")


def _encode(audio: Audio, kind: str, coding: str, target: IO[bytes]) -> None:
    """In blocks, which also spares the Vorbis encoder the long one that it crashes on."""
    layout = audio.rate, audio.channels, coding
    with soundfile.SoundFile(target.fileno(), "w", *layout, format=kind, closefd=False) as file:
        file.software = _SIGNATURE
        for block in limited_blocks(audio):
            file.write(block)


@contextmanager
def _with_room(file: IO[bytes]) -> Iterator[None]:
    """libsndfile may pass over a full disk in silence, so one more write asks the system."""
    try:
        yield
    finally:
        size = file.seek(0, os.SEEK_END)
        with in_temporary_folder():
            file.write(bytes(_PROBE))
            file.write(bytes(1))  # the first may only have been cut short
        file.truncate(size)


def write_audio_file(name: str, samples: Floats | Audio, rate: int) -> None:
    """In the format that its suffix names; for `-`, a WAV on standard output."""
    check_audio_file(name)
    check_rate(name, rate)
    audio = as_audio(samples, rate)
    if name == "-":
        with open_output(name) as file:
            file.writelines(wav_parts(audio))
        return
    # Encoders go back to finish their headers, which not every output allows.
    with TemporaryFile(buffering=0) as encoded:
        with _with_room(encoded):
            try:
                _encode(audio, *_FORMATS[Path(name).suffix.lower()], encoded)
            except soundfile.LibsndfileError as error:
                raise OutputError(f"{name}: cannot be encoded ({error.error_string})") from None
        encoded.seek(0)
        with open_output(Path(name)) as file:
            shutil.copyfileobj(encoded, file)

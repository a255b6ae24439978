"""One recording as a tool's named output. It is signed, so that a rerun may replace it."""

import shutil
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO

import soundfile

from nrem.arrays import Floats
from nrem.errors import OutputError
from nrem.io.audio import Audio, as_audio, limited_blocks, wav_parts
from nrem.io.audio_kinds import SUFFIXES
from nrem.io.output_rule import check_not_input, refusal
from nrem.io.streams import open_output

_SIGNATURE = "nrem"  # in the tag for the software that wrote the file
_FORMATS = {
    ".wav": ("WAV", "PCM_16"),
    ".flac": ("FLAC", "PCM_16"),
    ".ogg": ("OGG", "VORBIS"),
    ".aif": ("AIFF", "PCM_16"),
    ".aiff": ("AIFF", "PCM_16"),
}


def names_audio_file(name: str) -> bool:
    """Whether an output of this name is meant as one recording, not as a folder."""
    is_folder = name.endswith(("/", "\\")) or Path(name).is_dir()
    return not is_folder and (name == "-" or Path(name).suffix.lower() in SUFFIXES)


def _is_signed(path: Path) -> bool:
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
    if path.is_file() and path.stat().st_size and not _is_signed(path):
        raise refusal(name, "is no earlier output")


def _encode(audio: Audio, kind: str, coding: str, target: IO[bytes]) -> None:
    """In blocks, which also spares the Vorbis encoder the long one that it crashes on."""
    layout = audio.rate, audio.channels, coding
    with soundfile.SoundFile(target.fileno(), "w", *layout, format=kind, closefd=False) as file:
        file.software = _SIGNATURE
        for block in limited_blocks(audio):
            file.write(block)


def write_audio_file(name: str, samples: Floats | Audio, rate: int) -> None:
    """In the format that its suffix names; for `-`, a WAV on standard output."""
    check_audio_file(name)
    audio = as_audio(samples, rate)
    if name == "-":
        with open_output(name) as file:
            file.writelines(wav_parts(audio))
        return
    # Encoders go back to finish their headers, which not every output allows.
    with TemporaryFile(buffering=0) as encoded:
        try:
            _encode(audio, *_FORMATS[Path(name).suffix.lower()], encoded)
        except soundfile.LibsndfileError as error:
            raise OutputError(f"{name}: cannot be encoded ({error.error_string})") from None
        encoded.seek(0)
        with open_output(Path(name)) as file:
            shutil.copyfileobj(encoded, file)

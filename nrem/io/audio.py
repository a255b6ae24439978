"""Audio in any common format, read lazily. Samples are (samples, channels) on the 16-bit scale."""

import io
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np
import soundfile
import soxr

from nrem.arrays import Floats
from nrem.errors import InputError, blame
from nrem.io.atomic import atomic_file
from nrem.io.audio_header import check_header
from nrem.io.streams import Reader, open_input, split_offset

FULL_SCALE = 32768.0
MAX_HOURS = 6
_RATES = range(1000, 768001)
_MAX_OVERSHOOT = 0.5  # seconds that a segment may run past its recording, as in Kaldi
_MARGIN = 0.25  # seconds read on each side of a stretch, for decoders and resamplers to settle


@dataclass(frozen=True)
class Audio:
    """A stretch of a recording. Nothing is decoded until `read`, so long input costs no memory."""

    fetch: Callable[[int, int], Floats]
    rate: int
    length: int
    channels: int

    @staticmethod
    def of(samples: Floats, rate: int) -> "Audio":
        """Wrap samples that are (samples,) or (samples, channels)."""
        data = np.asarray(samples, np.float32)
        data = data[:, None] if data.ndim == 1 else data
        return Audio(lambda start, end: data[start:end], rate, len(data), data.shape[1])

    def read(self, start: int = 0, end: int | None = None) -> Floats:
        end = self.length if end is None else min(end, self.length)
        if start >= end:
            return np.zeros((0, self.channels), np.float32)
        samples = self.fetch(start, end)
        if not np.isfinite(samples).all():
            raise InputError("the audio holds samples that are not finite numbers")
        return samples

    def segment(self, start: float, end: float) -> "Audio":
        """The part between two times in seconds, by Kaldi's rules. An end of -1 is the end."""
        first = int(start * self.rate + 0.5)
        last = self.length if end == -1 else int(end * self.rate + 0.5)
        if first > self.length or last > self.length + _MAX_OVERSHOOT * self.rate:
            seconds = self.length / self.rate
            raise InputError(
                f"the segment {start:g}-{end:g} s overruns its {seconds:g} s recording"
            )
        length = min(last, self.length) - first
        return replace(self, fetch=lambda a, b: self.read(first + a, first + b), length=length)

    def channel(self, index: int) -> "Audio":
        """One channel, counted from 0; all of them for -1."""
        if index < 0:
            return self
        if index >= self.channels:
            raise InputError(f"there is no channel {index}: the audio has {self.channels}")
        return replace(self, fetch=lambda a, b: self.read(a, b)[:, [index]], channels=1)

    def resampled(self, rate: int) -> "Audio":
        if rate == self.rate:
            return self
        common = math.gcd(rate, self.rate)
        old, new = self.rate // common, rate // common

        def fetch(start: int, end: int) -> Floats:
            # Stretches begin where the two sample grids meet, so that they join without a seam.
            first = max(0, start - int(_MARGIN * rate)) // new
            last = (end + int(_MARGIN * rate)) // new + 1
            samples = soxr.resample(self.read(first * old, last * old), self.rate, rate)
            return samples[start - first * new : end - first * new]

        return Audio(fetch, rate, self.length * new // old, self.channels)


def _open(source: Path | bytes) -> IO[bytes]:
    return io.BytesIO(source) if isinstance(source, bytes) else source.open("rb")


def _decode(name: str, source: Path | bytes, start: int, end: int) -> Floats:
    try:
        with _open(source) as stream, soundfile.SoundFile(stream) as file:
            if file.format == "MP3" or not file.seekable():
                lead = min(start, file.samplerate) if file.seekable() else start
            else:
                lead = 0
            if start > lead:
                file.seek(start - lead)
            samples = file.read(end - start + lead, dtype="float32", always_2d=True)[lead:]
            length_is_estimated = file.format == "MP3"
    except soundfile.LibsndfileError as error:
        raise InputError(f"{name}: truncated or corrupted audio ({error.error_string})") from None
    if missing := end - start - len(samples):
        if not length_is_estimated:
            raise InputError(f"{name}: truncated at sample {start + len(samples)}")
        samples = np.pad(samples, ((0, missing), (0, 0)))
    return samples * np.float32(FULL_SCALE)


def _inspect(name: str, source: Path | bytes) -> Audio:
    try:
        with _open(source) as stream:
            source = check_header(stream) or source
        with _open(source) as stream:
            info = soundfile.info(stream)
    except soundfile.LibsndfileError as error:
        raise InputError(f"cannot be read as audio ({error.error_string.rstrip('.')})") from None
    except OSError as error:
        raise InputError(f"cannot be opened ({error.strerror})") from None
    if info.samplerate not in _RATES:
        raise InputError(f"corrupted: a sample rate of {info.samplerate} Hz")
    if info.frames > MAX_HOURS * 3600 * info.samplerate:
        raise InputError(f"the header gives no length, or more than the limit of {MAX_HOURS} hours")
    return Audio(partial(_decode, name, source), info.samplerate, info.frames, info.channels)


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
        if Path(name).is_file():
            with blame(name):
                return _inspect(name, Path(name))
    with open_input(location) as reader:
        data = reader.rest()
    with blame(name):
        return _inspect(name, data)


def limited(samples: Floats) -> Floats:
    """Audio that would clip is turned down as a whole."""
    peak = max(float(samples.max(initial=0)), -float(samples.min(initial=0)) - 1)
    return samples * np.float32((FULL_SCALE - 2) / peak) if peak >= FULL_SCALE - 0.5 else samples


def encode_wav(samples: Floats, rate: int) -> bytes:
    """A 16-bit WAV that does not clip."""
    buffer = io.BytesIO()
    soundfile.write(
        buffer, np.rint(limited(samples)).clip(-FULL_SCALE).astype(np.int16), rate, format="WAV"
    )
    return buffer.getvalue()


def write_wav(path: Path, samples: Floats, rate: int) -> None:
    with atomic_file(path) as file:
        file.write(encode_wav(samples, rate))

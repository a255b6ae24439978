"""Audio in any common format, read lazily. Samples are (samples, channels) on the 16-bit scale."""

import io
import math
import mmap
import struct
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate
from pathlib import Path

import numpy as np
import soundfile
import soxr

from nrem.arrays import Floats, Ints
from nrem.errors import InputError, blame, log
from nrem.io.atomic import atomic_file
from nrem.io.audio_kinds import HEADERLESS_SUFFIXES, is_audio
from nrem.io.containers import split_streams
from nrem.io.containers.stream import Data
from nrem.io.media import decode_media
from nrem.io.output_rule import note_input
from nrem.io.signals import signals_held
from nrem.io.streams import Reader, open_input, split_offset

FULL_SCALE = 32768.0
MAX_HOURS = 6
RATES = range(1000, 768001)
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

    def blocks(self) -> Iterator[Floats]:
        """All of it, a second at a time."""
        return (self.read(at, at + self.rate) for at in range(0, self.length, self.rate))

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


def as_audio(samples: Floats | Audio, rate: int) -> Audio:
    return samples if isinstance(samples, Audio) else Audio.of(samples, rate)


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
def _sound_file(source: Path | bytes) -> Iterator[soundfile.SoundFile]:
    with io.BytesIO(source) if isinstance(source, bytes) else io.FileIO(source) as stream:
        stream.name = ""  # or soundfile would go by the suffix, not by the contents
        with signals_held(), soundfile.SoundFile(stream) as file:
            yield file


def _decode(name: str, source: Path | bytes, start: int, end: int) -> Floats:
    try:
        with _sound_file(source) as file:
            if file.format == "MP3" or not file.seekable():
                lead = min(start, file.samplerate) if file.seekable() else start
            else:
                lead = 0
            if start > lead:
                file.seek(start - lead)
            samples = file.read(end - start + lead, dtype="float32", always_2d=True)[lead:]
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
    if name.lower().endswith(HEADERLESS_SUFFIXES) or b"\0" in data[:4096]:
        return InputError(
            "cannot be read as audio: it has no header of a known format. If it is bare samples, "
            "give their rate and encoding, as in: sox -t raw -r 16000 -e signed -b 16 -c 1 IN OUT.wav"
        )
    return InputError("cannot be read as audio: it has no header of a known format")


def _open_stream(name: str, source: Path | bytes, most_samples: int | None) -> list[Audio]:
    """libsndfile reads what it can, lazily, and FFmpeg decodes the rest."""
    try:
        with _sound_file(source) as file:
            rate, length, channels = file.samplerate, file.frames, file.channels
        if most_samples is None or length >= most_samples:
            length = length if most_samples is None else most_samples
            return [Audio(partial(_decode, name, source), rate, length, channels)]
    except soundfile.LibsndfileError:
        pass
    data = source if isinstance(source, bytes) else source.read_bytes()
    if not is_audio(data):
        raise _no_known_header(name, data)
    stretches = decode_media(name, data, MAX_HOURS * 3600)
    return [Audio.of(samples * np.float32(FULL_SCALE), rate) for samples, rate in stretches]


def _contents(path: Path) -> Data:
    """Mapped where possible, since of a WAV only the ends are looked at."""
    with path.open("rb") as file:
        try:
            return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        except (OSError, ValueError):
            return file.read()


def _inspect(name: str, source: Path | bytes) -> Audio:
    parts: list[Audio] = []
    try:
        data = source if isinstance(source, bytes) else _contents(source)
        for stream in split_streams(data, partial(log.warning, "%s: %s", name)):
            parts += _open_stream(name, stream.data or source, stream.most_samples)
    except OSError as error:
        raise InputError(f"cannot be opened ({error.strerror})") from None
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
        if Path(name).is_file():
            note_input(name)
            with blame(name):
                return _inspect(name, Path(name))
    with open_input(location) as reader:
        data = reader.rest()
    name = "standard input" if location == "-" else name
    with blame(name):
        return _inspect(name, data)


def _safe_gain(samples: Floats) -> np.float32:
    peak = max(float(samples.max(initial=0)), -float(samples.min(initial=0)) - 1)
    return np.float32((FULL_SCALE - 2) / peak if peak >= FULL_SCALE - 0.5 else 1)


def limited(samples: Floats) -> Floats:
    """Audio that would clip is turned down as a whole."""
    return samples * _safe_gain(samples)


def as_16_bit(samples: Floats) -> Ints:
    return np.rint(samples).clip(-FULL_SCALE, FULL_SCALE - 1).astype("<i2")


def limited_blocks(audio: Audio) -> Iterator[Ints]:
    """Like `limited`, in flat memory and in 16 bits."""
    gain = min(map(_safe_gain, audio.blocks()), default=1)
    return (as_16_bit(block * gain) for block in audio.blocks())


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

"""What phones and browsers record, decoded by FFmpeg: through PyAV, or else the program."""

import errno
import io
import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from importlib import import_module
from itertools import groupby
from pathlib import Path
from typing import IO, Any

import numpy as np
import soundfile

from nrem.arrays import Floats
from nrem.errors import InputError, log
from nrem.io.audio.samples import FULL_SCALE, MAX_HOURS, Audio, check_duration
from nrem.io.audio.spool import in_temporary_folder, spooled
from nrem.io.signals import signals_held

_SHORTFALL = 0.25  # seconds of a stated duration that may be an encoder's delay and padding
_GUESSED_DURATIONS = ("aac", "ac3", "amr", "mp3", "wav")
_BLOCK = 1 << 16  # samples


def nameless(source: Path | bytes) -> IO[bytes]:
    """A decoder would go by the suffix, and not by the contents."""
    stream = io.BytesIO(source) if isinstance(source, bytes) else io.FileIO(source)
    stream.name = ""
    return stream


def _stated_end(container: Any, track: Any) -> float:
    """In seconds; 0 if the file does not say."""
    if container.format.name in _GUESSED_DURATIONS:
        return 0
    if track.duration:
        return float(track.duration * track.time_base)
    return (container.duration or 0) / 1e6 if len(container.streams) == 1 else 0


def _check_packets(container: Any, track: Any) -> None:
    """Counting them takes a small part of the time that decoding does."""
    ticks, tick = 0, float(track.time_base or 0)
    for packet in container.demux(track):
        ticks += packet.duration or 0
        check_duration(ticks * tick)


def _decode_track(av: Any, container: Any, track: Any) -> list[Audio]:
    seconds = reached = 0.0

    def coding(frame: Any) -> tuple[int, str, str]:
        return frame.sample_rate, frame.layout.name, frame.format.name

    def blocks(frames: Iterable[Any], rate: int) -> Iterator[Floats]:
        nonlocal seconds, reached
        to_floats = av.AudioResampler(format="flt")
        for frame in frames:
            check_duration(seconds := seconds + frame.samples / rate)
            reached = max(seconds, (frame.time or 0) + frame.samples / rate)
            for floats in to_floats.resample(frame):
                yield floats.to_ndarray().reshape(floats.samples, -1) * np.float32(FULL_SCALE)

    track.codec_context.options = {"err_detect": "crccheck+explode"}
    stretches = [
        spooled(blocks(frames, rate), rate)
        for (rate, _, _), frames in groupby(container.decode(track), coding)
    ]
    if reached < (stated := _stated_end(container, track)) - _SHORTFALL:
        raise InputError(f"truncated or corrupted: {reached:.2f} of its {stated:.2f} s are there")
    return stretches


@contextmanager
def _opened(av: Any, source: Path | bytes) -> Iterator[Any]:
    # Before version 19, a tag that is not UTF-8 is an error unless this is given.
    tolerance = {"metadata_errors": "ignore"} if int(av.__version__.split(".")[0]) < 19 else {}
    with nameless(source) as stream:
        try:
            with signals_held(), av.open(stream, **tolerance) as container:
                if not container.streams.audio or not container.streams.audio[0].codec_context:
                    raise InputError("it holds no audio that can be decoded")
                yield container
        except av.FFmpegError as error:
            raise InputError(f"truncated or corrupted audio ({error.strerror})") from None


def _with_pyav(av: Any, name: str, source: Path | bytes) -> list[Audio]:
    with _opened(av, source) as container:
        if len(tracks := container.streams.audio) > 1:
            log.warning("%s: only the first of its %d audio tracks is read", name, len(tracks))
        check_duration(_stated_end(container, tracks[0]))
        _check_packets(container, tracks[0])
    with _opened(av, source) as container:
        return _decode_track(av, container, container.streams.audio[0])


def _run(program: str, source: Path, *writing: str) -> bytes:
    reading = ["-nostdin", "-v", "error", "-xerror", "-i", str(source), "-map", "0:a:0"]
    done = subprocess.run([program, *reading, *writing], capture_output=True, check=False)
    if done.returncode or done.stderr.strip():
        reason = done.stderr.decode(errors="replace").strip().partition("\n")[0]
        if "No space left" in reason:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        raise InputError(f"truncated or corrupted audio (ffmpeg: {reason})")
    return done.stdout


def _with_program(program: str, source: Path | bytes) -> list[Audio]:
    with in_temporary_folder(), tempfile.TemporaryDirectory() as folder:
        copy, target = Path(folder, "in"), Path(folder, "out.au")
        # An m4a has its index at the end, so a pipe will not do.
        with nameless(source) as stream, copy.open("wb") as file:
            shutil.copyfileobj(stream, file)
        progress = _run(program, copy, "-c", "copy", "-progress", "-", "-f", "null", "-")
        check_duration(max(map(int, re.findall(rb"out_time_us=(\d+)", progress)), default=0) / 1e6)
        _run(program, copy, "-t", str(MAX_HOURS * 3600 + 1), "-c:a", "pcm_f32be", str(target))
        with soundfile.SoundFile(target) as file:
            blocks = file.blocks(_BLOCK, dtype="float32", always_2d=True)
            return [spooled((block * np.float32(FULL_SCALE) for block in blocks), file.samplerate)]


def decode_media(name: str, source: Path | bytes) -> list[Audio]:
    """A stretch for each rate and layout that the stream goes through."""
    try:
        av = import_module("av")
    except ImportError:
        if program := shutil.which("ffmpeg"):
            return _with_program(program, source)
        raise InputError(
            "this format needs a decoder: pip install av, or put ffmpeg on the PATH; "
            "or convert the file to WAV"
        ) from None
    return _with_pyav(av, name, source)

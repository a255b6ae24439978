"""What phones and browsers record, decoded by FFmpeg: through PyAV, or else the program."""

import io
import shutil
import subprocess
import tempfile
from importlib import import_module
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
import soundfile

from nrem.arrays import Floats
from nrem.errors import InputError, log
from nrem.io.signals import signals_held

Decoded = tuple[Floats, int]  # (samples, channels) from -1 to 1, and the rate

_SHORTFALL = 0.25  # seconds of a stated duration that may be an encoder's delay and padding
_GUESSED_DURATIONS = ("aac", "ac3", "amr", "mp3", "wav")


def _stated_end(container: Any, track: Any) -> float:
    """In seconds; 0 if the file does not say."""
    if container.format.name in _GUESSED_DURATIONS:
        return 0
    if track.duration:
        return float(track.duration * track.time_base)
    return (container.duration or 0) / 1e6 if len(container.streams) == 1 else 0


def _decode_track(av: Any, container: Any, track: Any, longest: float) -> list[Decoded]:
    def coding(frame: Any) -> tuple[int, str, str]:
        return frame.sample_rate, frame.layout.name, frame.format.name

    track.codec_context.options = {"err_detect": "crccheck+explode"}
    stretches, seconds, reached = [], 0.0, 0.0
    for (rate, _, _), frames in groupby(container.decode(track), coding):
        to_floats, blocks = av.AudioResampler(format="flt"), []
        for frame in frames:
            seconds += frame.samples / rate
            reached = max(seconds, (frame.time or 0) + frame.samples / rate)
            if seconds > longest:
                raise InputError(f"longer than the limit of {longest / 3600:g} hours")
            blocks += [
                floats.to_ndarray().reshape(floats.samples, -1)
                for floats in to_floats.resample(frame)
            ]
        stretches.append((np.concatenate(blocks), rate))
    if reached < (stated := _stated_end(container, track)) - _SHORTFALL:
        raise InputError(f"truncated or corrupted: {reached:.2f} of its {stated:.2f} s are there")
    return stretches


def _with_pyav(av: Any, name: str, data: bytes, longest: float) -> list[Decoded]:
    # Before version 19, a tag that is not UTF-8 is an error unless this is given.
    tolerance = {"metadata_errors": "ignore"} if int(av.__version__.split(".")[0]) < 19 else {}
    try:
        with signals_held(), av.open(io.BytesIO(data), **tolerance) as container:
            tracks = container.streams.audio
            if not tracks or not tracks[0].codec_context:
                raise InputError("it holds no audio that can be decoded")
            if len(tracks) > 1:
                log.warning("%s: only the first of its %d audio tracks is read", name, len(tracks))
            return _decode_track(av, container, tracks[0], longest)
    except av.FFmpegError as error:
        raise InputError(f"truncated or corrupted audio ({error.strerror})") from None


def _with_program(program: str, data: bytes, longest: float) -> list[Decoded]:
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "in"), Path(folder, "out.au")
        source.write_bytes(data)  # an m4a has its index at the end, so a pipe will not do
        reading = ["-nostdin", "-v", "error", "-xerror", "-i", str(source)]
        writing = ["-map", "0:a:0", "-t", str(longest + 1), "-c:a", "pcm_f32be", str(target)]
        done = subprocess.run([program, *reading, *writing], capture_output=True, check=False)
        if done.returncode or done.stderr.strip():
            reason = done.stderr.decode(errors="replace").strip().partition("\n")[0]
            raise InputError(f"truncated or corrupted audio (ffmpeg: {reason})")
        return [soundfile.read(target, dtype="float32", always_2d=True)]


def decode_media(name: str, data: bytes, longest: float) -> list[Decoded]:
    """A stretch for each rate and layout that the stream goes through, `longest` seconds at most."""
    try:
        av = import_module("av")
    except ImportError:
        if program := shutil.which("ffmpeg"):
            return _with_program(program, data, longest)
        raise InputError(
            "this format needs a decoder: pip install av, or put ffmpeg on the PATH; "
            "or convert the file to WAV"
        ) from None
    return _with_pyav(av, name, data, longest)

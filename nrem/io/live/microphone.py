"""The microphone, through sounddevice and the PortAudio library."""

import errno
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from nrem.errors import InputError
from nrem.io.live.inbox import Inbox
from nrem.io.live.pipes import LiveAudio, bare_audio, reader_of_inbox


def _sounddevice() -> Any:
    try:
        import sounddevice
    except ImportError:
        raise InputError(
            "the microphone needs sounddevice, which the extra mic has: pip install sounddevice"
        ) from None
    except OSError:
        raise InputError(
            "the microphone needs the PortAudio library; on Debian: apt install libportaudio2"
        ) from None
    return sounddevice


def _inputs(sounddevice: Any) -> str:
    devices = [device for device in sounddevice.query_devices() if device["max_input_channels"]]
    listed = ", ".join(f"{device['index']} ({device['name']})" for device in devices)
    return f"--microphone may be {listed}" if devices else "this computer has no sound input"


@contextmanager
def open_microphone(
    name: str | None, rate: int | None, stop: threading.Event
) -> Iterator[LiveAudio]:
    """One channel of a device, given by its number or part of its name; by default the system's.

    Without `rate` it runs at its own. Setting `stop` ends the audio after what has already arrived.
    """
    sounddevice, inbox = _sounddevice(), Inbox(stop)

    def on_audio(data: Any, frames: int, time: Any, status: Any) -> None:
        inbox.offer(bytes(data), follows_a_gap=status.input_overflow)

    def on_end() -> None:
        inbox.fail(OSError(errno.EIO, "it stopped giving audio", "the microphone"))

    try:
        stream = sounddevice.RawInputStream(
            device=int(name) if name and name.isdecimal() else name,
            samplerate=rate,
            channels=1,
            dtype="int16",
            callback=on_audio,
            finished_callback=on_end,
        )
        stream.start()
    except (sounddevice.PortAudioError, ValueError) as error:
        raise InputError(f"cannot open the microphone ({error}); {_inputs(sounddevice)}") from None
    try:
        yield bare_audio(reader_of_inbox(inbox), round(stream.samplerate))
    finally:
        stream.close()

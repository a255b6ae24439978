"""The microphone, through sounddevice and the PortAudio library."""

import errno
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from nrem.errors import InputError
from nrem.io.live.inbox import Inbox
from nrem.io.live.pipes import LiveAudio, bare_audio, reader_of_inbox

_GONE = 5.0  # seconds with no audio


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


def _named(sounddevice: Any, name: str | None) -> dict[str, Any]:
    try:
        return sounddevice.query_devices(int(name) if name and name.isdecimal() else name, "input")
    except ValueError:
        # Windows lists a device once for each of its sound systems. A query may end with one's name.
        usual = sounddevice.query_hostapis(sounddevice.default.hostapi)["name"]
        with suppress(ValueError):
            return sounddevice.query_devices(f"{name} {usual}", "input")
        raise


def _device(sounddevice: Any, name: str | None, channel: int) -> dict[str, Any]:
    device = _named(sounddevice, name)
    if channel >= (count := device["max_input_channels"]):
        raise InputError(f"there is no channel {channel}: '{device['name']}' has {count}")
    return device


def _started(sounddevice: Any, device: dict[str, Any], channel: int, **options: Any) -> Any:
    """With as few channels as will do. Some devices open only with all of theirs."""
    start = partial(sounddevice.RawInputStream, device=device["index"], dtype="int16", **options)
    try:
        stream = start(channels=channel + 1)
    except sounddevice.PortAudioError:
        stream = start(channels=device["max_input_channels"])
    stream.start()
    return stream


@contextmanager
def open_microphone(
    stop: threading.Event, microphone: str | None, rate: int | None, channel: int
) -> Iterator[LiveAudio]:
    """One channel of a device, given by its number or part of its name; by default the system's.

    Without `rate` it runs at its own. Setting `stop` ends the audio after what has already arrived.
    """
    sounddevice, channel = _sounddevice(), max(channel, 0)

    def loss() -> OSError:
        reason = "it stopped giving audio; was it unplugged?"
        return OSError(errno.EIO, reason, f"the microphone '{device['name']}'")

    def on_wait(seconds: float) -> None:
        if seconds > _GONE:  # some drivers do not say so
            raise loss()

    def on_audio(data: Any, frames: int, time: Any, status: Any) -> None:
        inbox.offer(bytes(data), follows_a_gap=status.input_overflow)

    inbox = Inbox(stop, on_wait)
    callbacks = {"callback": on_audio, "finished_callback": lambda: inbox.fail(loss())}
    try:
        device = _device(sounddevice, microphone, channel)
        stream = _started(sounddevice, device, channel, samplerate=rate, **callbacks)
    except InputError:
        raise
    except (sounddevice.PortAudioError, ValueError) as error:
        raise InputError(f"cannot open the microphone ({error}); {_inputs(sounddevice)}") from None
    try:
        audio = bare_audio(reader_of_inbox(inbox), round(stream.samplerate), stream.channels)
        yield audio.channel(channel)
    finally:
        stream.close()

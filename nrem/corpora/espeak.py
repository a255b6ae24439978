"""Synthetic speech, from the eSpeak NG library that the `demo` extra installs."""

import ctypes
from contextlib import chdir
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from nrem.arrays import Floats
from nrem.errors import InputError
from nrem.io.audio.samples import Audio

_SYNCHRONOUS, _RATE, _PITCH = 2, 1, 3
_Callback = ctypes.CFUNCTYPE(
    ctypes.c_int, ctypes.POINTER(ctypes.c_short), ctypes.c_int, ctypes.c_void_p
)
_chunks: list[Floats] = []


class Delivery(NamedTuple):
    voice: str
    words_per_minute: int
    pitch: int  # 0 to 99


def _receive(samples: Any, count: int, _: object) -> int:
    if count > 0:
        _chunks.append(np.ctypeslib.as_array(samples, (count,)).astype(np.float32))
    return 0


_CALLBACK = _Callback(_receive)


def _loader() -> Any:
    try:
        import espeakng_loader
    except ImportError:
        raise InputError(
            "synthetic speech needs nrem's demo extra: pip install espeakng-loader"
        ) from None
    return espeakng_loader


@cache
def _library() -> tuple[ctypes.CDLL, int]:
    library = ctypes.CDLL(_loader().get_library_path())
    rate = library.espeak_Initialize(_SYNCHRONOUS, 0, b".", 0)
    library.espeak_SetSynthCallback(_CALLBACK)
    return library, rate


def speak(text: str, delivery: Delivery, rate: int) -> Floats:
    """Mono samples, cut to the speech."""
    # eSpeak cuts its data path at 160 bytes, which a deep folder exceeds; so we go there instead.
    with chdir(_loader().get_data_path()):
        library, own_rate = _library()
        library.espeak_SetVoiceByName(delivery.voice.encode())
        library.espeak_SetParameter(_RATE, int(delivery.words_per_minute), 0)
        library.espeak_SetParameter(_PITCH, int(delivery.pitch), 0)
        _chunks.clear()
        library.espeak_Synth(text.encode(), ctypes.c_size_t(len(text) + 1), 0, 0, 0, 0, None, None)
    samples = Audio.of(np.concatenate(_chunks), own_rate).resampled(rate).read()
    heard = np.flatnonzero(np.abs(samples) > 0.01 * np.abs(samples).max())
    return samples[heard[0] : heard[-1] + 1] / 2

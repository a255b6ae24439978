"""Synthetic speech, from the eSpeak NG library that the extras `say` and `demo` install."""

import ctypes
import itertools
import os
import threading
from collections.abc import Iterator
from contextlib import chdir, contextmanager, nullcontext
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from nrem.arrays import Floats
from nrem.errors import InputError
from nrem.io.audio.samples import Audio

# From speak_lib.h.
_SYNCHRONOUS, _DO_NOT_EXIT, _UTF_8, _IN_IPA = 2, 0x8000, 1, 2
_RATE, _PITCH = 1, 3
_LONGEST_PATH = 150  # bytes; eSpeak cuts its data's at 160
_Callback = ctypes.CFUNCTYPE(
    ctypes.c_int, ctypes.POINTER(ctypes.c_short), ctypes.c_int, ctypes.c_void_p
)
_chunks: list[Floats] = []
_turn = threading.Lock()  # the library has one voice at a time


class Delivery(NamedTuple):
    voice: str
    words_per_minute: int
    pitch: int  # 0 to 99


class _ListedVoice(ctypes.Structure):
    """The first fields of an espeak_VOICE."""

    _fields_ = (
        ("name", ctypes.c_char_p),
        ("languages", ctypes.c_void_p),
        ("identifier", ctypes.c_char_p),
    )

    def ranks(self) -> Iterator[tuple[int, str]]:
        """Each of its languages is a byte, the less the better it suits, and then a C string."""
        address = self.languages
        while rank := ctypes.string_at(address, 1)[0]:
            language = ctypes.string_at(address + 1)
            yield rank, language.decode().lower()
            address += len(language) + 2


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
            "synthetic speech needs nrem's extra demo or say: pip install espeakng-loader"
        ) from None
    return espeakng_loader


@cache
def _started(data: bytes) -> tuple[ctypes.CDLL, int]:
    library = ctypes.CDLL(_loader().get_library_path())
    if (rate := library.espeak_Initialize(_SYNCHRONOUS, 0, data, _DO_NOT_EXIT)) <= 0:
        raise InputError("eSpeak NG cannot read its data; install espeakng-loader again")
    library.espeak_SetSynthCallback(_CALLBACK)
    library.espeak_ListVoices.restype = ctypes.POINTER(ctypes.POINTER(_ListedVoice))
    library.espeak_TextToPhonemes.restype = ctypes.c_char_p
    return library, rate


@contextmanager
def _library(voice: str = "en") -> Iterator[tuple[ctypes.CDLL, int]]:
    """With its rate. If its data lies too deep to be named, we go there meanwhile."""
    data = os.fsencode(_loader().get_data_path())
    is_too_deep = len(data) > _LONGEST_PATH
    with _turn, chdir(data) if is_too_deep else nullcontext():
        library, rate = _started(b"." if is_too_deep else data)
        if library.espeak_SetVoiceByName(voice.encode()):
            raise InputError(f"eSpeak NG has no voice {voice}")
        yield library, rate


@cache
def voices_by_language() -> dict[str, str]:
    """The best voice for each code, such as `de` and `pt-br`."""
    with _library() as (library, _):
        listed = library.espeak_ListVoices(None)
        pointers = itertools.takewhile(bool, (listed[n] for n in itertools.count()))
        offers = [
            (rank, language, pointer.contents.identifier.decode())
            for pointer in pointers
            for rank, language in pointer.contents.ranks()
        ]
    best: dict[str, str] = {}
    for _, language, voice in sorted(offers):
        best.setdefault(language, voice)
    return best


def pronunciation(text: str, voice: str) -> str:
    """In the IPA."""
    rest, clauses = ctypes.c_char_p(encoded := text.encode()), []
    with _library(voice) as (library, _):
        while encoded and rest.value:  # each call moves it on by a clause
            clauses.append(library.espeak_TextToPhonemes(ctypes.byref(rest), _UTF_8, _IN_IPA))
    return " ".join(b" ".join(filter(None, clauses)).decode(errors="replace").split())


def speak(text: str, delivery: Delivery, rate: int) -> Floats:
    """Mono samples, cut to the speech."""
    encoded = text.encode()
    with _library(delivery.voice) as (library, own_rate):
        library.espeak_SetParameter(_RATE, int(delivery.words_per_minute), 0)
        library.espeak_SetParameter(_PITCH, int(delivery.pitch), 0)
        _chunks.clear()
        library.espeak_Synth(
            encoded, ctypes.c_size_t(len(encoded) + 1), 0, 0, 0, _UTF_8, None, None
        )
        spoken = np.concatenate([np.zeros(0, np.float32), *_chunks])
    if not spoken.any():
        raise InputError(f"there is nothing to say in {text!r}")
    samples = Audio.of(spoken, own_rate).resampled(rate).read()
    heard = np.flatnonzero(np.abs(samples) > 0.01 * np.abs(samples).max())
    return samples[heard[0] : heard[-1] + 1] / 2

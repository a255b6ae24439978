"""Turning a caller's arguments into the library's, with a clear error for each that is wrong."""

import json
import os
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from nrem.arrays import Floats
from nrem.errors import InputError
from nrem.grammar.acceptor import Grammar
from nrem.grammar.jsgf_syntax import is_jsgf
from nrem.grammar.reading import parse_grammar, read_grammar
from nrem.io.audio.reading import open_audio
from nrem.io.audio.samples import FULL_SCALE, Audio, audio_of_samples, limited
from nrem.model.parts import Model
from nrem.recognition.recognizer import Method, Recognizer
from nrem.settings import DECODING, check_names
from nrem.settings.base import as_text

FilePath = str | os.PathLike[str]
AnyGrammar = FilePath | Collection[str]
Texts = str | Iterable[str]


def as_path(value: object, name: str) -> Path:
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"{name} must be a path, not {type(value).__name__}")
    return Path(value)


def as_texts(value: Any, name: str) -> list[str]:
    texts = [value] if isinstance(value, str) or not isinstance(value, Iterable) else list(value)
    if strays := [one for one in texts if not isinstance(one, str | Path)]:
        raise InputError(f"{name} must be text, or a list of it, not {type(strays[0]).__name__}")
    return list(map(str, texts))


def is_path(grammar: object) -> bool:
    """A grammar's own text has several lines, or is JSGF."""
    is_text = isinstance(grammar, str) and ("\n" in grammar or is_jsgf(grammar))
    return isinstance(grammar, str | os.PathLike) and not is_text


def as_grammar(grammar: AnyGrammar) -> Grammar:
    if is_path(grammar):
        return read_grammar(as_path(grammar, "grammar"))
    if isinstance(grammar, str):
        return parse_grammar(grammar)
    if not isinstance(grammar, Collection) or not all(isinstance(one, str) for one in grammar):
        raise InputError("a grammar must be a path, its own text, or a list of phrases")
    return parse_grammar(json.dumps(list(grammar)))


def check_is_model(model: object) -> None:
    if not isinstance(model, Model):
        found = type(model).__name__
        raise InputError(
            f"the model comes first, and from nrem.load or nrem.train; this is {found}"
        )


def as_input(audio: FilePath | Floats, rate: int | None) -> Audio:
    if not isinstance(audio, str | os.PathLike):
        return audio_of_samples(audio, rate)
    if np.any(np.asarray(rate, object)):
        raise InputError("a file has its own rate; give one only with samples")
    return open_audio(Path(audio))


@lru_cache(maxsize=4)
def _idle(
    kind: Any, model: Model | None, method: object, settings: tuple[tuple[str, str], ...]
) -> list[Any]:
    """Preparing a model takes longer than an utterance, so those of the last few calls are kept."""
    return []


@contextmanager
def borrowed(
    kind: Any, model: Model | None, method: Method, settings: dict[str, object]
) -> Iterator[Any]:
    """A recogniser or an enhancer that no other thread is using."""
    if model is not None or kind is Recognizer:
        check_is_model(model)
    check_names(settings, DECODING)
    texts = {name: as_text(value) for name, value in settings.items()}
    name: Any = method if isinstance(method, type) else str(method)
    idle = _idle(
        kind,
        model,
        name,
        tuple(sorted(texts.items())),
    )
    try:
        worker = idle.pop()
    except IndexError:
        worker = kind(model and model.with_settings(texts), method)
    yield worker
    idle.append(worker)


def as_matrix(values: Any, name: str) -> Floats:
    try:
        matrix = np.asarray(values, np.float32)
    except (TypeError, ValueError):
        raise InputError(f"the {name} must be a matrix, not {type(values).__name__}") from None
    if matrix.ndim != 2:
        raise InputError(f"the {name} must be a matrix, not of shape {matrix.shape}")
    return matrix


def as_clipped_samples(enhanced: Floats) -> Floats:
    """From -1 to 1. Mono is (samples,), and any other (samples, channels)."""
    samples = (enhanced / np.float32(FULL_SCALE)).clip(-1, 1)
    return samples[:, 0] if samples.shape[1] == 1 else samples


def as_samples(enhanced: Floats) -> Floats:
    """Likewise, but all of it is known, and so it can be turned down instead."""
    return as_clipped_samples(limited(enhanced))

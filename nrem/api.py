"""The public functions. docs/api.md describes them."""

import json
import os
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from nrem.arrays import Floats
from nrem.enhancers import Enhancer, make_enhancer
from nrem.errors import InputError
from nrem.grammar.acceptor import Grammar
from nrem.grammar.reading import parse_grammar, read_grammar
from nrem.io.audio.reading import open_audio
from nrem.io.audio.samples import FULL_SCALE, Audio, audio_of_samples, limited
from nrem.model.folder import load_model, save_model
from nrem.model.parts import Model
from nrem.recognition.live_recognizer import LiveRecognizer
from nrem.recognition.recognizer import Recognizer
from nrem.recognition.words import Word
from nrem.settings import DECODING, Settings, check_names
from nrem.settings.base import as_text
from nrem.settings.methods import ENHANCERS
from nrem.settings.solver import Solver
from nrem.solver import coding
from nrem.training.material import gather_material
from nrem.training.pipeline import train_model

FilePath = str | os.PathLike[str]
AnyGrammar = FilePath | Collection[str]


def _path(value: object, name: str) -> Path:
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"{name} must be a path, not {type(value).__name__}")
    return Path(value)


def _paths(value: Any, name: str) -> list[Path]:
    is_many = isinstance(value, Iterable) and not isinstance(value, str | bytes)
    return [_path(path, name) for path in (value if is_many else [value])]


def _is_path(grammar: object) -> bool:
    """A grammar's own text has several lines, or is JSGF."""
    is_text = isinstance(grammar, str) and ("\n" in grammar or grammar.lstrip().startswith("#JSGF"))
    return isinstance(grammar, str | os.PathLike) and not is_text


def _grammar(grammar: AnyGrammar) -> Grammar:
    if _is_path(grammar):
        return read_grammar(_path(grammar, "grammar"))
    if isinstance(grammar, str):
        return parse_grammar(grammar)
    if not isinstance(grammar, Collection) or not all(isinstance(one, str) for one in grammar):
        raise InputError("a grammar must be a path, its own text, or a list of phrases")
    return parse_grammar(json.dumps(list(grammar)))


def _check_model(model: object) -> None:
    if not isinstance(model, Model):
        found = type(model).__name__
        raise InputError(
            f"the model comes first, and from nrem.load or nrem.train; this is {found}"
        )


def train(
    data: FilePath,
    *,
    noise: FilePath | Sequence[FilePath] = (),
    other: FilePath | Sequence[FilePath] = (),
    multi: FilePath | None = None,
    grammar: AnyGrammar | None = None,
    ctm: FilePath | None = None,
    ali: FilePath | None = None,
    lang: FilePath | None = None,
    preset: str = "default",
    **settings: object,
) -> Model:
    """Train on a data dir or a folder of words, as nrem-train does. Settings are named as its flags.

    Raises InputError for the first utterance that cannot be used.
    """
    chosen = Settings.of(preset, **settings)
    given = {"multi": multi, "ctm": ctm, "ali": ali, "lang": lang}
    paths: dict[str, Any] = {name: _path(path, name) for name, path in given.items() if path}
    paths |= {"noise": _paths(noise, "noise"), "other": _paths(other, "other")}
    if grammar and _is_path(grammar):
        paths["grammar"] = _path(grammar, "grammar")
    material = gather_material(_path(data, "data"), chosen, **paths)
    if grammar and not material.grammar:
        material = replace(material, grammar=_grammar(grammar))
    return train_model(material, chosen)


def save(model: Model, folder: FilePath) -> None:
    """Write a model folder. The recordings that it was trained on must still be in place."""
    _check_model(model)
    save_model(model, _path(folder, "folder"))


def load(folder: FilePath) -> Model:
    """Read a model folder. Raises InputError, naming the file, if any part is damaged."""
    return load_model(_path(folder, "folder"))


def _audio(audio: FilePath | Floats, rate: int | None) -> Audio:
    if not isinstance(audio, str | os.PathLike):
        return audio_of_samples(audio, rate)
    if np.any(np.asarray(rate, object)):
        raise InputError("a file has its own rate; give one only with samples")
    return open_audio(Path(audio))


@lru_cache(maxsize=4)
def _idle(
    kind: Any, model: Model | None, method: str, settings: tuple[tuple[str, str], ...]
) -> list[Any]:
    """Preparing a model takes longer than an utterance, so those of the last few calls are kept."""
    return []


@contextmanager
def _borrowed(
    kind: Any, model: Model | None, method: str | None, settings: dict[str, object]
) -> Iterator[Any]:
    """A recogniser or an enhancer that no other thread is using."""
    if model is not None or kind is Recognizer:
        _check_model(model)
    check_names(settings, DECODING)
    texts = {name: as_text(value) for name, value in settings.items()}
    idle = _idle(kind, model, str(method), tuple(sorted(texts.items())))
    try:
        worker = idle.pop()
    except IndexError:
        worker = kind(model and model.with_settings(texts), method)
    yield worker
    idle.append(worker)


def recognize(
    model: Model,
    audio: FilePath | Floats,
    rate: int | None = None,
    *,
    method: str | None = None,
    speaker: str | None = None,
    grammar: AnyGrammar | None = None,
    **settings: object,
) -> list[Word]:
    """The words in an audio file, or in samples at `rate`. Settings are named as nrem-recognize's flags."""
    recognizer: Recognizer
    with _borrowed(Recognizer, model, method, settings) as recognizer:
        if grammar is not None:
            recognizer = recognizer.with_grammar(_grammar(grammar))
        return recognizer.recognize_audio(_audio(audio, rate), (), speaker).words


class Stream:
    """Recognises audio as it arrives. The words do not depend on how it is chunked."""

    def __init__(
        self,
        model: Model,
        rate: int,
        *,
        method: str | None = None,
        speaker: str | None = None,
        grammar: AnyGrammar | None = None,
        reject: float = 0.5,
        **settings: object,
    ) -> None:
        _check_model(model)
        self._model = model.with_settings({"reject": reject, **settings})
        self._rate = audio_of_samples(np.zeros(0), rate).rate
        self._recognizer = LiveRecognizer(self._model, self._rate, method, speaker)
        self._is_closed = False
        if grammar is not None:
            self.set_grammar(grammar)

    def feed(self, samples: Floats) -> list[Word]:
        """The words that have become final. Their times count from the start of the stream."""
        if self._is_closed:
            raise InputError("this stream is closed; make a new one")
        pieces = self._recognizer.feed(audio_of_samples(samples, self._rate).read())
        return [word for _, words in pieces for word in words]

    @property
    def partial(self) -> list[Word]:
        """The present guess at the words that are not final yet."""
        return self._recognizer.partial

    def set_grammar(self, grammar: AnyGrammar | None) -> None:
        """Listen for other sentences from now on; with None, for the model's own."""
        model = self._model if grammar is None else self._model.with_grammar(_grammar(grammar))
        self._recognizer.search(model.require_words())

    def close(self) -> list[Word]:
        """The last words."""
        was_closed, self._is_closed = self._is_closed, True
        return (
            [] if was_closed else [word for _, words in self._recognizer.close() for word in words]
        )


def enhance(
    model: Model | None,
    audio: FilePath | Floats,
    rate: int | None = None,
    *,
    method: str = ENHANCERS[0],
    speaker: str | None = None,
    **settings: object,
) -> Floats:
    """Audio with less noise: float32 from -1 to 1, at the input's rate and length.

    Mono input gives (samples,), and other input (samples, channels). Most classical methods need no model.
    """
    enhancer: Enhancer
    with _borrowed(make_enhancer, model, method, settings) as enhancer:
        enhanced = enhancer.enhance(_audio(audio, rate), (), speaker)
    samples = limited(enhanced) / np.float32(FULL_SCALE)
    return samples[:, 0] if samples.shape[1] == 1 else samples


def solve(
    observations: Floats, atoms: Floats, *, sparsity: Floats | float = 0.0, **settings: Any
) -> Floats:
    """Find weights X >= 0 that minimise d(observations, X @ atoms) + X @ sparsity.

    observations is (windows, cells) and atoms is (atoms, cells); the result is (windows, atoms).
    Settings are named as nrem-solve's flags; d is KL unless alpha or beta is given.
    """
    check_names(settings, [Solver])
    return coding.solve(observations, atoms, sparsity=sparsity, settings=Solver(**settings))

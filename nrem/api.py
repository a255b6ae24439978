"""The public functions. docs/api.md describes them."""

import os
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from nrem.arrays import Floats
from nrem.enhancement.enhancer import Enhancer
from nrem.errors import InputError
from nrem.io.audio import FULL_SCALE, Audio, limited, open_audio
from nrem.model.folder import load_model, save_model
from nrem.model.parts import Model
from nrem.recognition.recognizer import Recognizer, Word
from nrem.settings import DECODING, Settings, check_names
from nrem.settings.base import as_text
from nrem.settings.methods import ENHANCERS, RECOGNIZERS
from nrem.settings.solver import Solver
from nrem.solver import coding
from nrem.training.material import gather_material
from nrem.training.pipeline import train_model

__all__ = ["InputError", "Model", "Word", "enhance", "load", "recognize", "save", "solve", "train"]

FilePath = str | os.PathLike[str]

_MOST_CHANNELS = 64


def train(
    data: FilePath,
    *,
    noise: FilePath | Sequence[FilePath] = (),
    multi: FilePath | None = None,
    grammar: FilePath | None = None,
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
    noises = [Path(path) for path in ([noise] if isinstance(noise, str | os.PathLike) else noise)]
    given = {"multi": multi, "grammar": grammar, "ctm": ctm, "ali": ali, "lang": lang}
    paths: dict[str, Any] = {name: Path(path) for name, path in given.items() if path}
    return train_model(gather_material(Path(data), chosen, noise=noises, **paths), chosen)


def save(model: Model, folder: FilePath) -> None:
    """Write a model folder. The recordings that it was trained on must still be in place."""
    save_model(model, Path(folder))


def load(folder: FilePath) -> Model:
    """Read a model folder. Raises InputError, naming the file, if any part is damaged."""
    return load_model(Path(folder))


def _audio(audio: FilePath | Floats, rate: int | None) -> Audio:
    if isinstance(audio, str | os.PathLike):
        if rate:
            raise InputError("a file has its own rate; give one only with samples")
        return open_audio(Path(audio))
    samples = np.asarray(audio)
    if (
        not rate
        or rate < 1000
        or samples.ndim not in (1, 2)
        or not 0 < np.prod(samples.shape[1:]) <= _MOST_CHANNELS
    ):
        raise InputError("samples need their rate, and the shape (samples,) or (samples, channels)")
    if samples.dtype.kind not in "if":
        raise InputError(f"samples must be floats or signed integers, not {samples.dtype}")
    peak = np.iinfo(samples.dtype).max + 1 if samples.dtype.kind == "i" else 1
    return Audio.of(samples.astype(np.float32) * (FULL_SCALE / peak), int(rate))


@lru_cache(maxsize=4)
def _ready(
    kind: Any, model: Model | None, method: str, settings: tuple[tuple[str, str], ...]
) -> Any:
    """Preparing a model takes longer than an utterance, so the last few are kept."""
    check_names(dict(settings), DECODING)
    if not isinstance(model, Model) and (model is not None or kind is Recognizer):
        raise InputError("the model must come from nrem.load or nrem.train")
    return kind(model and model.with_settings(dict(settings)), method)


def _frozen(settings: dict[str, object]) -> tuple[tuple[str, str], ...]:
    return tuple(sorted((name, as_text(value)) for name, value in settings.items()))


def recognize(
    model: Model,
    audio: FilePath | Floats,
    rate: int | None = None,
    *,
    method: str = RECOGNIZERS[0],
    speaker: str | None = None,
    **settings: object,
) -> list[Word]:
    """The words in an audio file, or in samples at `rate`. Settings are named as nrem-recognize's flags."""
    recognizer: Recognizer = _ready(Recognizer, model, method, _frozen(settings))
    return recognizer.recognize_audio(_audio(audio, rate), (), speaker).words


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

    Mono input gives (samples,), and other input (samples, channels). Classical methods need no model.
    """
    enhancer: Enhancer = _ready(Enhancer, model, method, _frozen(settings))
    samples = limited(enhancer.enhance(_audio(audio, rate), (), speaker)) / np.float32(FULL_SCALE)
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

"""A caller's recordings, in files or in memory, as material to train on."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from numbers import Number
from pathlib import Path
from typing import Any

from nrem.api.arguments import AnyGrammar, FilePath, as_grammar, as_path, is_path
from nrem.arrays import Floats
from nrem.errors import InputError, blame
from nrem.io.audio.samples import audio_of_samples
from nrem.io.datadir.utterance import Utterance
from nrem.io.datadir.word_folder import NOISE_FOLDER, UNKNOWN_FOLDER, spelt_parts, word_for
from nrem.settings import Settings
from nrem.training.material import Material, gather_material

Recording = FilePath | Floats | tuple[Floats, int]  # samples alone are at the call's rate
Recordings = Recording | Iterable[Recording]
Data = FilePath | Mapping[str, Recordings] | None


def _is_file(value: object) -> bool:
    return isinstance(value, str | os.PathLike)


def _has_rate(value: object) -> bool:
    if not isinstance(value, tuple | list) or len(value) != 2:
        return False
    return isinstance(value[1], Number) and not isinstance(value[0], Number)


def _listed(value: Any) -> list[Any]:
    """An array, or a list of numbers, is one recording."""
    is_one = _is_file(value) or _has_rate(value) or hasattr(value, "__array__")
    if is_one or isinstance(value, bytes) or not isinstance(value, Iterable):
        return [value]
    items = list(value)
    return [items] if items and isinstance(items[0], Number) else items


def _utterance(key: str, value: Any, rate: int | None, word: str | None = None) -> Utterance:
    if _is_file(value):
        return Utterance(key, Path(value), key, words=(word,) if word else None)
    with blame(key):
        samples = audio_of_samples(*value) if _has_rate(value) else audio_of_samples(value, rate)
    return Utterance.in_memory(key, samples, word)


def _takes(words: Mapping[str, Recordings], rate: int | None) -> list[Utterance]:
    """Each is named after its word and its place in that word's list."""
    by_parts: dict[tuple[str, ...], tuple[str, list[Any]]] = {}
    for name, value in words.items():
        if not (takes := _listed(value)):
            raise InputError(f"{name} has no takes")
        word = word_for(name)
        by_parts.setdefault(spelt_parts(word), (word, []))[1].extend(takes)
    return [
        _utterance(f"{word}-{number}", take, rate, word)
        for word, takes in by_parts.values()
        for number, take in enumerate(takes)
    ]


def _in_memory(name: str, values: Sequence[Any], rate: int | None) -> list[Utterance]:
    if strays := [one for one in values if not isinstance(one, Iterable | os.PathLike)]:
        raise InputError(f"{name} must be a path or samples, not {type(strays[0]).__name__}")
    numbered = enumerate(values)
    return [_utterance(f"{name}-{n}", one, rate) for n, one in numbered if not _is_file(one)]


def folder_of(data: Data) -> Path | None:
    if data is None or isinstance(data, Mapping):
        return None
    if not isinstance(data, str | os.PathLike):
        found = type(data).__name__
        raise InputError(f"data must be a path, or a mapping from words to takes, not {found}")
    return Path(data)


def as_material(
    data: Data,
    rate: int | None,
    settings: Settings,
    noise: Recordings,
    other: Recordings,
    grammar: AnyGrammar | None,
    **more: Any,
) -> Material:
    """A mapping is read as a folder would be. `more` is for `gather_material`."""
    noises, others, words = _listed(noise), _listed(other), {}
    for name, value in data.items() if isinstance(data, Mapping) else ():
        if NOISE_FOLDER.fullmatch(str(name)):
            noises += _listed(value)
        elif UNKNOWN_FOLDER.fullmatch(str(name)):
            others += _listed(value)
        else:
            words[name] = value
    material = gather_material(
        folder_of(data),
        settings,
        noise=list(map(Path, filter(_is_file, noises))),
        other=list(map(Path, filter(_is_file, others))),
        grammar=as_path(grammar, "grammar") if grammar and is_path(grammar) else None,
        **more,
    )
    return replace(
        material.with_takes(_takes(words, rate)),
        noise=[*material.noise, *_in_memory("noise", noises, rate)],
        others=[*material.others, *_in_memory("other", others, rate)],
        grammar=material.grammar or (as_grammar(grammar) if grammar else None),
    )

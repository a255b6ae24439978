"""Making, changing, storing and describing a model."""

from collections.abc import Iterator, Mapping
from pathlib import Path

from nrem.api.arguments import AnyGrammar, FilePath, Texts, as_path, as_texts, check_is_model
from nrem.api.recordings import Data, Recordings, as_material, folder_of
from nrem.corpora.typed import typed_takes
from nrem.errors import InputError
from nrem.io.datadir.utterance import Utterance
from nrem.model.folder import load_model, save_model
from nrem.model.parts import Model
from nrem.settings import Settings
from nrem.training.advice import WordInfo, word_infos
from nrem.training.encoder_choice import for_training
from nrem.training.pipeline import settings_for_training, train_model
from nrem.training.revision import Revision, revised


def _typed(say: Texts, language: str | None, voice: Texts, chosen: Settings) -> Iterator[Utterance]:
    code = None if language is None else str(language)
    return typed_takes(as_texts(say, "say"), code, as_texts(voice, "voice"), chosen)


def _encoder(choice: FilePath | None) -> str | Path | None:
    return choice if choice is None or isinstance(choice, str) else as_path(choice, "encoder")


def train(
    data: Data = None,
    *,
    rate: int | None = None,
    quick: bool = False,
    say: Texts = (),
    language: str | None = None,
    voice: Texts = (),
    noise: Recordings = (),
    other: Recordings = (),
    multi: FilePath | None = None,
    grammar: AnyGrammar | None = None,
    ctm: FilePath | None = None,
    ali: FilePath | None = None,
    lang: FilePath | None = None,
    feats: str | None = None,
    preset: str = "default",
    encoder: FilePath | None = None,
    **settings: object,
) -> Model:
    """Train as nrem-train does, on a path or a mapping from words to takes. Settings are named as its flags.

    Raises InputError for the first utterance that cannot be used.
    """
    chosen = settings_for_training(preset, settings, quick)
    given = {"multi": multi, "ctm": ctm, "ali": ali, "lang": lang}
    paths = {name: as_path(path, name) for name, path in given.items() if path}
    material = as_material(data, rate, chosen, noise, other, grammar, feats=feats, **paths)
    material = material.with_takes(_typed(say, language, voice, chosen))
    material = for_training(material, _encoder(encoder), folder_of(data), preset, chosen)
    return train_model(material, chosen)


def extend(
    model: Model,
    data: Data = None,
    *,
    rate: int | None = None,
    quick: bool = False,
    say: Texts = (),
    language: str | None = None,
    voice: Texts = (),
    remove: Texts = (),
    rename: Mapping[str, str] | None = None,
    noise: Recordings = (),
    other: Recordings = (),
    grammar: AnyGrammar | None = None,
    encoder: FilePath | None = None,
    dnn_steps: int | None = None,
) -> Model:
    """A new model, as nrem-extend would make it. The given one stays as it is."""
    check_is_model(model)
    if not isinstance(rename or {}, Mapping):
        raise InputError("rename must be a mapping from old names to new ones")
    names = dict(zip(as_texts(rename or (), "rename"), (rename or {}).values(), strict=True))
    asked = Revision(as_texts(remove, "remove"), names, dnn_steps, _encoder(encoder), quick)
    material = as_material(data, rate, model.settings, noise, other, grammar)
    return revised(model, material, asked, _typed(say, language, voice, model.settings))


def vocabulary(model: Model) -> dict[str, WordInfo]:
    """Each word, with how many takes it has, and what may go wrong with it."""
    check_is_model(model)
    return word_infos(model)


def save(model: Model, folder: FilePath) -> None:
    """Write a model folder. The files that it was trained on must still be in place."""
    check_is_model(model)
    save_model(model, as_path(folder, "folder"))


def load(folder: FilePath) -> Model:
    """Read a model folder. Raises InputError, naming the file, if any part is damaged."""
    return load_model(as_path(folder, "folder"))

"""Which sources there are, and which of them a model and an input have."""

from importlib import import_module

from nrem.errors import InputError
from nrem.model.parts import Model, Voice
from nrem.settings.methods import RECOGNIZERS, SOURCES, WITNESSES
from nrem.sources import plugins
from nrem.sources.base import Hearing, Needs, Source
from nrem.sources.evidence import Evidence


def source_named(name: str) -> type[Source]:
    module, _, kind = (SOURCES | WITNESSES)[name].partition(".")
    return getattr(import_module(f"nrem.sources.{module}"), kind)


def method_named(name: str | type[Source]) -> type[Source]:
    """One of nrem's, one that a package has registered, or `package.module:Class`."""
    if isinstance(name, type) and issubclass(name, Source):
        return name
    if name in SOURCES:
        return source_named(name)
    if name in plugins.registered():
        return plugins.imported(plugins.registered()[name])
    if isinstance(name, str) and ":" in name:
        return plugins.imported_from_here(name)
    known = ", ".join([*RECOGNIZERS, *plugins.registered()])
    raise InputError(f"there is no method {name}; there are {known}, and package.module:Class")


def all_sources() -> list[type[Source]]:
    return [*map(source_named, SOURCES | WITNESSES), *plugins.registered_sources()]


def sources_in(model: Model, _: Voice | None = None) -> list[type[Source]]:
    return [kind for kind in all_sources() if kind.is_in(model)]


def sources_of(evidence: Evidence) -> list[Source]:
    """With only features to go by, those that need the waveform are left out."""
    kinds = evidence.engine.ready(sources_in)
    usable = (evidence.source(kind) for kind in kinds if evidence.audio or not kind.needs.audio)
    return [source for source in usable if not source.is_silenced]


def needs_of(model: Model, *more: Needs) -> Needs:
    """The most that any source asks for."""
    every = [*(kind.needs for kind in sources_in(model)), *more]
    return Needs._make(max(asked) for asked in zip(*every, strict=True))


def hearing_of(evidence: Evidence) -> Hearing | None:
    """From the first source that has one."""
    return next(filter(None, (source.hearing() for source in sources_of(evidence))), None)

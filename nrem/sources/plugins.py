"""Sources from outside nrem. Only a user's flag or an installed package names one, never a model."""

import os
import sys
from functools import cache, reduce
from importlib import import_module
from importlib.metadata import entry_points

from nrem.errors import InputError, log
from nrem.settings.methods import RECOGNIZERS, WITNESSES
from nrem.sources.base import Source

GROUP = "nrem.sources"


def imported(reference: str) -> type[Source]:
    """The class that `package.module:Class` names."""
    module, _, name = reference.partition(":")
    try:
        found = reduce(getattr, name.split("."), import_module(module))
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        raise InputError(f"the method {reference} cannot be loaded: {cause}") from None
    if not (isinstance(found, type) and issubclass(found, Source)):
        raise InputError(f"the method {reference} is not a subclass of nrem.Source")
    return found


def imported_from_here(reference: str) -> type[Source]:
    """Likewise, with the current folder searched last."""
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    return imported(reference)


@cache
def registered() -> dict[str, str]:
    """The references of installed packages' sources, by name."""
    found = {point.name: f"{point.module}:{point.attr}" for point in entry_points(group=GROUP)}
    for name in sorted(found.keys() & {*RECOGNIZERS, *WITNESSES}):
        log.warning("%s is not used, since nrem has its own %s", found.pop(name), name)
    return dict(sorted(found.items()))


@cache
def registered_sources() -> list[type[Source]]:
    """One that is broken must not keep nrem's own from working."""
    sources = []
    for reference in registered().values():
        try:
            sources.append(imported(reference))
        except InputError as error:
            log.warning("%s", error)
    return sources

"""Every setting, declared once. This package is light, so that `--help` is quick."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from nrem.errors import InputError
from nrem.settings.base import Group
from nrem.settings.decoding import FirstPassSettings, Matching, Scoring, Search
from nrem.settings.features import Features
from nrem.settings.presets import PRESETS
from nrem.settings.training import Exemplars, Gmm, Network, Selection, Training

DECODING: tuple[type[Group], ...] = (Search, FirstPassSettings, Matching, Scoring)
TRAINING: tuple[type[Group], ...] = (Features, Gmm, Exemplars, Selection, Network, Training)


def check_names(names: Iterable[str], groups: Iterable[type[Group]]) -> None:
    if unknown := set(names) - {name for group in groups for name, _ in group.declared()}:
        raise InputError(f"there is no setting {min(unknown)} here")


@dataclass(frozen=True)
class Settings:
    features: Features = field(default_factory=Features)
    gmm: Gmm = field(default_factory=Gmm)
    exemplars: Exemplars = field(default_factory=Exemplars)
    selection: Selection = field(default_factory=Selection)
    network: Network = field(default_factory=Network)
    training: Training = field(default_factory=Training)
    search: Search = field(default_factory=Search)
    first: FirstPassSettings = field(default_factory=FirstPassSettings)
    matching: Matching = field(default_factory=Matching)
    scoring: Scoring = field(default_factory=Scoring)

    @staticmethod
    def of(preset: str = "default", **values: object) -> "Settings":
        if preset not in PRESETS:
            raise InputError(f"there is no preset {preset}; there are " + ", ".join(PRESETS))
        chosen = PRESETS[preset] | values
        return Settings().updated(Network().updated(chosen).implied() | chosen)

    def _groups(self) -> list[Group]:
        return [getattr(self, item.name) for item in fields(self)]

    def values(self) -> dict[str, Any]:
        return {name: value for group in self._groups() for name, value in group.values().items()}

    def updated(self, values: Mapping[str, object]) -> "Settings":
        check_names(values, (*TRAINING, *DECODING))
        groups: list[Any] = [group.updated(values) for group in self._groups()]
        return Settings(*groups)

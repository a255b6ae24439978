"""Ways to choose some of a data dir's utterances. They are named as in Kaldi's subset_data_dir.sh."""

from collections.abc import Callable, Collection, Sequence
from typing import TypeVar

from nrem.errors import InputError
from nrem.io.datadir.tools import DataTables

Item = TypeVar("Item")


def _spread(items: Sequence[Item], count: int) -> list[Item]:
    """Evenly spaced; all of them, if they are fewer."""
    count = min(count, len(items))
    return [items[n * len(items) // count] for n in range(count)]


def of_each_condition(tables: DataTables, count: int) -> list[str]:
    return [key for keys in tables.by_condition() for key in _spread(keys, count)]


def _of_each_speaker(tables: DataTables, count: int) -> list[str]:
    return [key for keys in tables.by_speaker().values() for key in _spread(keys, count)]


def _whole_speakers(tables: DataTables, count: int) -> list[str]:
    """The fewest, evenly spaced, that have so many utterances."""
    speakers = list(tables.by_speaker().values())
    for taken in range(1, len(speakers)):
        if sum(map(len, chosen := _spread(speakers, taken))) >= count:
            return [key for keys in chosen for key in keys]
    return tables.keys


def of_speakers(tables: DataTables, names: Collection[str]) -> list[str]:
    speakers = tables.by_speaker()
    if unknown := set(names) - set(speakers):
        raise InputError(f"there is no speaker {min(unknown)}")
    return [key for name in names for key in speakers[name]]


CHOICES: dict[str, Callable[[DataTables, int], list[str]]] = {
    "spread": lambda tables, count: _spread(tables.keys, count),
    "first": lambda tables, count: tables.keys[:count],
    "last": lambda tables, count: tables.keys[-count:],
    "shortest": lambda tables, count: sorted(tables.keys, key=tables.duration)[:count],
    "per_spk": _of_each_speaker,
    "speakers": _whole_speakers,
}

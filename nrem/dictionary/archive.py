"""Dictionaries as a Kaldi archive with keys `unit_length`, and their sources in a file beside it."""

import re
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

from nrem.arrays import Floats
from nrem.dictionary.exemplars import Dictionary
from nrem.dictionary.tape import Origin
from nrem.errors import InputError, blame
from nrem.features.level import check_features
from nrem.io.kaldi.specifier import Specifier, parse_rspecifier, parse_wspecifier
from nrem.io.kaldi.table import Entry, read_matrices, write_arrays
from nrem.io.output import write_lines
from nrem.io.text import read_keyed

# As Origin._make, but all in C. A model has tens of thousands, which every job reads.
_origin: Callable[[tuple[str, int, int]], Origin] = partial(tuple.__new__, Origin)


def sources_line(key: str, sources: Iterable[Origin]) -> str:
    triples = [f"{utterance} {start} {length}" for utterance, start, length in sources]
    return " ".join([key, *triples])


def read_sources(path: Path) -> dict[str, list[Origin]]:
    """Lines of `key utterance start length utterance start length ...`, by key."""
    table = {}
    for key, line in read_keyed(path).items():
        fields = line.text.split()
        try:
            names, starts, lengths = fields[0::3], map(int, fields[1::3]), map(int, fields[2::3])
            table[key] = list(map(_origin, zip(names, starts, lengths, strict=True)))
        except ValueError:
            raise InputError(f"{line.place}: expected triples of: utterance start length") from None
    return table


def _sources_beside(specifier: Specifier) -> Path | None:
    """Where an archive's sources belong. A stream or a device has no such place."""
    name = specifier.archive or specifier.script or "-"
    if name == "-" or name.startswith("|") or name.endswith("|"):
        return None
    path = Path(name)
    is_special = path.exists() and not path.is_file()
    return None if is_special else path.with_suffix(".sources")


def sources_of(rspecifier: str) -> dict[str, list[Origin]]:
    """Those that are listed beside an archive, or beside the archives that a command names."""
    specifier = parse_rspecifier(rspecifier)
    name = str(specifier.archive or specifier.script)
    archives = re.findall(r"[^\s'\"<|]+\.ark\b", name) if name.endswith("|") else [name]
    lists = [Path(archive).with_suffix(".sources") for archive in archives if archive != "-"]
    return {key: one for path in lists if path.is_file() for key, one in read_sources(path).items()}


def _unit_and_length(key: str, exemplars: Floats) -> tuple[str, int]:
    name = re.fullmatch(r"(.+)_([1-9]\d{0,2})", key)
    if not name or not exemplars.size or exemplars.shape[1] % int(name[2]):
        raise InputError(
            "not a dictionary: expected a key unit_length, and rows of length * bands values, "
            f"but the matrix is {exemplars.shape}"
        )
    return name[1], int(name[2])


def as_dictionaries(
    name: str, entries: Iterable[Entry[Floats]], sources: Path | None
) -> list[Dictionary]:
    """From the entries of the archive `name`."""
    table = read_sources(sources) if sources else {}
    dictionaries = []
    for key, load in entries:
        with blame(f"{name}: key {key}"):
            exemplars = load()
            unit, length = _unit_and_length(key, exemplars)
            if sources and len(table.get(key, ())) != len(exemplars):
                raise InputError(f"{sources} does not list its {len(exemplars)} exemplars")
        dictionaries.append(Dictionary(unit, length, exemplars, table.get(key, [])))
    band_counts = {one.exemplars.shape[1] // one.length for one in dictionaries}
    if len(band_counts) > 1:
        raise InputError(f"{name}: the dictionaries differ in their number of bands")
    return dictionaries


def _checked(load: Callable[[], Floats]) -> Floats:
    return check_features(load(), None, is_mel=False)


def read_dictionaries(rspecifier: str, sources: Path | None = None) -> list[Dictionary]:
    """With their sources, from the file that is given or else from the one beside them, if any."""
    beside = _sources_beside(parse_rspecifier(rspecifier))
    if not sources and beside and beside.exists():
        sources = beside
    entries = (Entry(key, partial(_checked, load)) for key, load in read_matrices(rspecifier))
    return as_dictionaries(rspecifier, entries, sources)


def write_dictionaries(
    wspecifier: str, dictionaries: Iterable[Dictionary], sources: Path | None = None
) -> None:
    """If they have no sources, an older file of sources is removed, as it would not fit them."""
    specifier = parse_wspecifier(wspecifier)
    lines = []
    with write_arrays(wspecifier) as write:
        for dictionary in dictionaries:
            key = f"{dictionary.unit}_{dictionary.length}"
            write(key, dictionary.exemplars)
            if dictionary.sources:
                lines.append(sources_line(key, dictionary.sources))
    path = sources or _sources_beside(specifier)
    if path and lines:
        write_lines(path, lines)
    elif path:
        path.unlink(missing_ok=True)

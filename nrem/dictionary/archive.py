"""Dictionaries as a Kaldi archive with keys `unit_length`, and their sources in a file beside it."""

import re
from collections.abc import Iterable
from pathlib import Path

from nrem.dictionary.exemplars import Dictionary
from nrem.dictionary.tape import Source
from nrem.errors import InputError, blame
from nrem.features.level import check_features
from nrem.io.atomic import write_lines
from nrem.io.specifier import Specifier, parse_rspecifier, parse_wspecifier
from nrem.io.table import read_matrices, write_arrays
from nrem.io.text import read_keyed


def sources_line(key: str, sources: Iterable[Source]) -> str:
    return " ".join(
        [key, *(f"{utterance} {start} {length}" for utterance, start, length in sources)]
    )


def read_sources(path: Path) -> dict[str, list[Source]]:
    table = {}
    for key, line in read_keyed(path).items():
        fields = line.text.split()
        try:
            columns = fields[0::3], map(int, fields[1::3]), map(int, fields[2::3])
            table[key] = list(map(Source._make, zip(*columns, strict=True)))
        except ValueError:
            raise InputError(f"{line.place}: expected triples of: utterance start length") from None
    return table


def _sources_beside(specifier: Specifier) -> Path | None:
    name = specifier.archive or specifier.script or "-"
    if (
        name == "-"
        or "|" in (name[0], name[-1])
        or (Path(name).exists() and not Path(name).is_file())
    ):
        return None
    return Path(name).with_suffix(".sources")


def read_dictionaries(rspecifier: str, sources: Path | None = None) -> list[Dictionary]:
    beside = _sources_beside(parse_rspecifier(rspecifier))
    sources = sources or (beside if beside and beside.exists() else None)
    table = read_sources(sources) if sources else {}
    dictionaries = []
    for key, load in read_matrices(rspecifier):
        with blame(f"{rspecifier}: key {key}"):
            exemplars = load()
            name = re.fullmatch(r"(.+)_([1-9]\d{0,2})", key)
            if not name or not exemplars.size or exemplars.shape[1] % int(name[2]):
                raise InputError(
                    "not a dictionary: expected a key unit_length, and an exemplar a row"
                )
            if sources and len(table.get(key, ())) != len(exemplars):
                raise InputError(f"{sources} does not list its {len(exemplars)} exemplars")
            exemplars = check_features(exemplars, None)
        dictionaries.append(Dictionary(name[1], int(name[2]), exemplars, table.get(key, [])))
    if len({one.exemplars.shape[1] // one.length for one in dictionaries}) > 1:
        raise InputError(f"{rspecifier}: the dictionaries differ in their number of bands")
    return dictionaries


def write_dictionaries(
    wspecifier: str, dictionaries: Iterable[Dictionary], sources: Path | None = None
) -> None:
    specifier, lines = parse_wspecifier(wspecifier), []
    with write_arrays(wspecifier) as write:
        for dictionary in dictionaries:
            key = f"{dictionary.unit}_{dictionary.length}"
            write(key, dictionary.exemplars)
            lines += [sources_line(key, dictionary.sources)] if dictionary.sources else []
    if (path := sources or _sources_beside(specifier)) and lines:
        write_lines(path, lines)
    elif path:
        path.unlink(missing_ok=True)

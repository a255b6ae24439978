"""Hugging Face's audio folders: recordings, with a metadata.csv or metadata.jsonl that describes them."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from nrem.errors import InputError, log
from nrem.io.datadir.audio_folder import as_key, listed
from nrem.io.datadir.splits import Split, split_named, suited_to
from nrem.io.datadir.utterance import Utterance
from nrem.io.labels.label import spoken_words
from nrem.io.labels.records import Record, read_csv_records, read_json_records

_NAME = re.compile(r"metadata\.(csv|tsv|jsonl|json)", re.IGNORECASE)
_FILE_COLUMN = re.compile(r"(\w+_)?file_?name|file|path|audio(_filepath)?")
# The first choice first.
_TEXT_COLUMNS = (
    "transcription",
    "transcript",
    "text",
    "sentence",
    "normalized_text",
    "word",
    "label",
)
_SPEAKER_COLUMNS = ("speaker_id", "speaker", "client_id")


def find_metadata(folder: Path) -> list[Path]:
    """At its top, or in its splits."""
    places = [*folder.glob("*"), *folder.glob("[!.]*/*"), *folder.glob("data/[!.]*/*")]
    return sorted(path for path in places if _NAME.fullmatch(path.name) and path.is_file())


def _records(sheet: Path) -> Iterator[Record]:
    is_json = sheet.suffix.lower().startswith(".json")
    return read_json_records(sheet) if is_json else read_csv_records(sheet, _FILE_COLUMN.fullmatch)


def _identity(path: Path) -> str:
    """The same for a name that was typed on a system that ignores case."""
    return as_key(os.path.abspath(path)).lower()


def _as_text(value: object) -> str:
    if isinstance(value, list):
        return " ".join(map(str, value))
    return "" if value is None else str(value)


def _described(sheet: Path, utterances: Sequence[Utterance]) -> Iterator[tuple[Utterance, str]]:
    """Each with the split that its row names."""
    exact = {os.path.abspath(one.location): one for one in utterances}
    alike = {_identity(Path(one.location)): one for one in utterances}
    for place, fields in _records(sheet):
        name = next(
            (str(value) for column, value in fields.items() if _FILE_COLUMN.fullmatch(column)), ""
        )
        column = next((column for column in _TEXT_COLUMNS if column in fields), None)
        if not name or not column:
            continue
        path = sheet.parent / name.replace("\\", "/")
        if not (one := exact.get(os.path.abspath(path)) or alike.get(_identity(path))):
            raise InputError(f"{place}: {name} is not among the folder's recordings")
        if isinstance(fields[column], dict):
            raise InputError(f"{place}: its {column} is no text")
        words = spoken_words(_as_text(fields[column])) or None
        names = (_as_text(fields.get(heading)) for heading in _SPEAKER_COLUMNS)
        speaker = next(map(as_key, filter(None, names)), None)
        yield replace(one, words=words, speaker=speaker), _as_text(fields.get("split"))


def _for_job(
    job: Split, utterances: Sequence[Utterance], names: Mapping[str, list[str]]
) -> list[Utterance]:
    """Those of its split that are listed. `names` has, by key, whatever may name a split."""
    kept = suited_to(job, utterances, lambda one: split_named(names[one.key]) or "train")
    if left_out := len(utterances) - len(kept):
        log.info("%d recordings are in other splits, and are left out", left_out)
    if unlisted := [one.location for one in kept if one.words is None]:
        log.warning("skipped %s: no transcript in the metadata", listed(unlisted))
    return [one for one in kept if one.words is not None]


def with_metadata(
    folder: Path, sheets: Sequence[Path], utterances: Sequence[Utterance], job: Split | None
) -> list[Utterance]:
    """With the words that the sheets give them; none, if the sheets have no transcripts.

    With no `job`, those of all splits.
    """
    names = {one.key: [*Path(one.location).relative_to(folder).parent.parts] for one in utterances}
    described: dict[str, Utterance] = {}
    for sheet in sheets:
        for one, split in _described(sheet, utterances):
            names[one.key].append(split)
            if described.setdefault(one.key, one).words != one.words:
                raise InputError(f"{sheet}: {one.location} is listed twice, with different words")
    if not described:
        wanted = "a file_name column and one of " + ", ".join(_TEXT_COLUMNS)
        log.warning("%s is not used, since it does not have %s", sheets[0], wanted)
        return []
    labelled = [described.get(one.key, one) for one in utterances]
    return _for_job(job, labelled, names) if job else labelled

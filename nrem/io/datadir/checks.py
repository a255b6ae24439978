"""What is wrong with a data dir, by the rules of Kaldi's validate_data_dir.sh."""

import itertools
import os
import re
from collections.abc import Iterator
from pathlib import Path

from nrem.errors import InputError, log
from nrem.io.datadir.segments import parse_segment
from nrem.io.datadir.tables import COMPLETE, Tables, lead_of, owners, table_names
from nrem.io.datadir.utterance import locate
from nrem.io.datadir.utterances import invert_speakers
from nrem.io.streams import split_offset
from nrem.io.text import Line, decode, read_lines

_POSITIVE = r"(?=[0.]*+[1-9])(\d++\.?\d*+|\.\d++)([eE][-+]?\d++)?"
# What must follow the key in a table, as a pattern and in words.
_FORMS = {
    "utt2spk": (r"\S+", "utterance speaker"),
    "utt2uniq": (r"\S+", "utterance original"),
    "spk2gender": ("[mf]", "speaker m, or speaker f"),
    "utt2dur": (_POSITIVE, "utterance seconds, above 0"),
    "reco2dur": (_POSITIVE, "recording seconds, above 0"),
    "utt2num_frames": (r"0*[1-9]\d*", "utterance frames, above 0"),
    "reco2file_and_channel": (r"\S+\s+[AB12]", "recording file channel, which is A or B"),
}
_RESERVED_WORDS = {"<s>", "</s>", "#0"}
_MOST_SHOWN = 50


def _unusable(name: str, text: str) -> str | None:
    if name == "segments":
        try:
            parse_segment(text)
        except InputError as error:
            return str(error)
    if name == "utt2spk" and len(text.split()) != 1:
        return "expected: utterance speaker"
    return "nothing follows the key" if not text and name != "text" else None


def scan(folder: Path) -> tuple[Tables, list[str]]:
    """The tables with the first usable line of each key, and what was wrong with their lines."""
    tables: Tables = {}
    problems = []
    for name in table_names(folder):
        table, last, is_sorted = tables.setdefault(name, {}), "", True
        for place, line in read_lines(folder / name):
            key, text = (*line.split(maxsplit=1), "")[:2]
            if key in table:
                problems.append(f"{place}: duplicate key {key}, first seen at {table[key].place}")
            elif problem := _unusable(name, text):
                problems.append(f"{place}: {problem}")
            else:
                table[key] = Line(place, text)
            if is_sorted and key < last:
                problems.append(f"{place}: not sorted: {key} comes after {last}")
            last, is_sorted = key, is_sorted and key >= last
    return tables, problems


def _bad_values(folder: Path, tables: Tables) -> Iterator[str]:
    for name, (pattern, form) in _FORMS.items():
        for place, text in tables.get(name, {}).values():
            if not re.fullmatch(pattern, text):
                yield f"{place}: expected: {form}"
    for place, text in tables.get("text", {}).values():
        if reserved := _RESERVED_WORDS & set(text.split()):
            yield f"{place}: Kaldi keeps the word {min(reserved)} for its grammars"
    for place, location in tables.get("wav.scp", {}).values():
        path = Path(split_offset(locate(location.strip('"'), folder))[0])
        if not location.endswith("|") and not os.path.exists(path):
            yield f"{place}: there is no file {location}"


def _disagreements(tables: Tables) -> Iterator[str]:
    lead = lead_of(tables)
    for kind, owner in owners(tables).items():
        needed = {owned: tables[lead][key].place for key, owned in owner.items()}
        source = "utt2spk" if kind == "speaker" else lead
        prefix = "" if kind == "utterance" else f"the {kind} "
        for name in (name for name in COMPLETE[kind] if name in tables):
            for key, place in needed.items():
                if key not in tables[name]:
                    yield f"{place}: {prefix}{key} is not in {name}"
            for key, line in tables[name].items():
                if key not in needed:
                    yield f"{line.place}: {prefix}{key} is not in {source}"


def _speaker_problems(folder: Path, tables: Tables) -> Iterator[str]:
    if absent := [name for name in ("utt2spk", "spk2utt") if not tables.get(name)]:
        yield from (f"{folder / name}: missing or empty, and Kaldi needs it" for name in absent)
        return
    speakers = {key: line.text for key, line in tables["utt2spk"].items()}
    listed = {speaker: " ".join(line.text.split()) for speaker, line in tables["spk2utt"].items()}
    if listed != invert_speakers(speakers):
        yield f"{folder / 'spk2utt'}: not the inverse of utt2spk"
    for last, key in itertools.pairwise(sorted(speakers)):
        if speakers[key] < speakers[last]:
            place = tables["utt2spk"][key].place
            yield (
                f"{place}: not sorted by speaker: {key} of {speakers[key]} follows {last} of "
                f"{speakers[last]}; start each key with its speaker and a dash"
            )
            return


def find_problems(folder: Path) -> list[str]:
    tables, problems = scan(folder)
    return [
        *problems,
        *_disagreements(tables),
        *_bad_values(folder, tables),
        *_speaker_problems(folder, tables),
    ]


def log_problems(problems: list[str]) -> None:
    for problem in problems[:_MOST_SHOWN]:
        log.warning("%s", problem)


def oddly_saved(folder: Path) -> Iterator[Path]:
    """Tables that nrem reads and Kaldi does not: UTF-16, a BOM, CRLF, blank lines, no last newline."""
    for path in (folder / name for name in table_names(folder)):
        data = path.read_bytes()
        if decode(data).encode() != data or re.search(rb"(\A|\n)[ \t]*\n|[^\n]\Z", data):
            yield path

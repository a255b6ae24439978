"""Checking, repairing, subsetting and splitting data dirs."""

import itertools
import shutil
from collections import defaultdict
from collections.abc import Collection, Iterator
from pathlib import Path

from nrem.errors import InputError, blame
from nrem.io.atomic import write_lines
from nrem.io.datadir import invert_speakers, locate, parse_segment, write_keyed
from nrem.io.streams import split_offset
from nrem.io.table import read_script
from nrem.io.text import Line, read_keyed, read_lines

Tables = dict[str, dict[str, Line]]

_REQUIRED_OF_ALL = ("segments", "utt2spk", "text", "feats.scp")
_BY_UTTERANCE = (*_REQUIRED_OF_ALL, "utt2cond", "clean.scp", "utt2dur", "utt2num_frames")
_BY_RECORDING = ("wav.scp", "reco2file_and_channel", "reco2dur")
_BY_SPEAKER = ("spk2utt", "spk2gender", "cmvn.scp")

_OUTPUT_MARK = ".nrem-output"


def check_output(folder: Path) -> None:
    """Refuse a data dir that no tool of ours wrote, since its tables may be the only copy."""
    if (folder / "wav.scp").exists() and not (folder / _OUTPUT_MARK).exists():
        raise InputError(f"{folder} is a data dir already, and will not be overwritten")


def clear_output(folder: Path) -> None:
    """Remove the tables of an earlier run, and mark the folder as one that may be written again."""
    write_lines(folder / _OUTPUT_MARK, [])
    for name in (*_BY_RECORDING, *_BY_UTTERANCE, *_BY_SPEAKER, "all_segments"):
        (folder / name).unlink(missing_ok=True)


def _line_problem(name: str, text: str) -> str | None:
    if name == "segments":
        try:
            parse_segment(text)
        except InputError as error:
            return str(error)
    if name == "utt2spk" and len(text.split()) != 1:
        return "expected: utterance speaker"
    return "nothing follows the key" if not text and name != "text" else None


def _scan(folder: Path) -> tuple[Tables, list[str]]:
    """The tables with the first good line of each key, and what was wrong with their lines."""
    if not (folder / "wav.scp").is_file():
        raise InputError(f"{folder} has no wav.scp")
    tables: Tables = {}
    problems = []
    for name in (
        name for name in (*_BY_RECORDING, *_BY_UTTERANCE, *_BY_SPEAKER) if (folder / name).exists()
    ):
        table, last, is_sorted = tables.setdefault(name, {}), "", True
        for place, line in read_lines(folder / name):
            key, text = (*line.split(maxsplit=1), "")[:2]
            if key in table:
                problems.append(f"{place}: duplicate key {key}, first seen at {table[key].place}")
            elif problem := _line_problem(name, text):
                problems.append(f"{place}: {problem}")
            else:
                table[key] = Line(place, text)
            if is_sorted and key < last:
                problems.append(f"{place}: not sorted: {key} comes after {last}")
            last, is_sorted = key, is_sorted and key >= last
    return tables, problems


def _recording_of(tables: Tables) -> dict[str, str]:
    if "segments" in tables:
        return {key: line.text.split()[0] for key, line in tables["segments"].items()}
    return {key: key for key in tables["wav.scp"]}


def _disagreements(folder: Path, tables: Tables) -> Iterator[str]:
    recordings, lead = _recording_of(tables), "segments" if "segments" in tables else "wav.scp"
    for key, recording in recordings.items():
        if recording not in tables["wav.scp"]:
            yield f"{tables[lead][key].place}: the recording {recording} is not in wav.scp"
    for name in (name for name in _REQUIRED_OF_ALL if name in tables):
        yield from (
            f"{tables[lead][key].place}: {key} is not in {name}"
            for key in recordings
            if key not in tables[name]
        )
        yield from (
            f"{line.place}: {key} is not in {lead}"
            for key, line in tables[name].items()
            if key not in recordings
        )
    for place, location in tables["wav.scp"].values():
        if (
            not location.endswith("|")
            and not Path(split_offset(locate(location.strip('"'), folder))[0]).exists()
        ):
            yield f"{place}: there is no file {location}"
    speakers = {key: line.text for key, line in tables.get("utt2spk", {}).items()}
    listed = {
        speaker: " ".join(line.text.split()) for speaker, line in tables.get("spk2utt", {}).items()
    }
    if "spk2utt" in tables and listed != invert_speakers(speakers):
        yield f"{folder / 'spk2utt'}: not the inverse of utt2spk"
    keys = sorted(speakers)
    for key in [key for last, key in itertools.pairwise(keys) if speakers[key] < speakers[last]][
        :1
    ]:
        yield f"{tables['utt2spk'][key].place}: not sorted by speaker; start each key with its speaker"


def find_problems(folder: Path) -> list[str]:
    tables, problems = _scan(folder)
    return [*problems, *_disagreements(folder, tables)]


def _write(tables: Tables, keys: Collection[str], out: Path) -> None:
    owners, spoken = _recording_of(tables), tables.get("utt2spk", {})
    speakers = {key: spoken[key].text if key in spoken else key for key in keys}
    wanted = {
        _BY_RECORDING: {owners[key] for key in keys},
        _BY_UTTERANCE: set(keys),
        _BY_SPEAKER: set(speakers.values()),
    }
    for name, kept in ((name, kept) for names, kept in wanted.items() for name in names):
        if name in tables:
            write_keyed(
                out / name, {key: line.text for key, line in tables[name].items() if key in kept}
            )
    write_keyed(out / "utt2spk", speakers)
    write_keyed(out / "spk2utt", invert_speakers(speakers))


def repair(folder: Path) -> tuple[int, int]:
    """Sort, and keep the utterances that every table has. Return how many are kept, and of how many."""
    tables = _scan(folder)[0]
    owners, present = (
        _recording_of(tables),
        [tables[name] for name in _REQUIRED_OF_ALL if name in tables],
    )
    keys = [
        key
        for key, owner in owners.items()
        if owner in tables["wav.scp"] and all(key in table for table in present)
    ]
    if not keys:
        raise InputError(f"no utterance is in every table of {folder}; nothing was changed")
    backup = next(path for n in range(10**6) if not (path := folder / f".backup{n or ''}").exists())
    backup.mkdir()
    for name in tables:
        shutil.copyfile(folder / name, backup / name)
    _write(tables, keys, folder)
    return len(keys), len(set(owners).union(*present))


class DataTables:
    """A data dir's tables, to take some utterances from."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        names = [
            name
            for name in (*_BY_UTTERANCE, *_BY_RECORDING, *_BY_SPEAKER)
            if name == "wav.scp" or (folder / name).exists()
        ]
        self._tables = {name: read_keyed(folder / name) for name in names}
        for place, text in self._tables.get("segments", {}).values():
            with blame(place):
                parse_segment(text)
        for key, (place, location) in read_script(folder / "wav.scp").items():
            self._tables["wav.scp"][key] = Line(place, locate(location, folder))
        self.keys = sorted(_recording_of(self._tables))

    def spread(self, count: int) -> list[str]:
        """Evenly spaced utterances: `count` of each condition in utt2cond, or of the whole."""
        groups, conditions = defaultdict(list), self._tables.get("utt2cond", {})
        for key in self.keys:
            groups[conditions[key].text if key in conditions else ""].append(key)
        return sorted(
            {
                keys[n * len(keys) // count]
                for keys in groups.values()
                for n in range(min(count, 10**6))
            }
        )

    def write(self, keys: Collection[str], out: Path) -> None:
        if out.resolve() == self._folder.resolve():
            raise InputError("a subset cannot replace the data dir that it comes from")
        if unknown := set(keys) - set(self.keys):
            raise InputError(f"{self._folder} has no utterance {min(unknown)}")
        if not keys:
            raise InputError("no utterance is chosen")
        clear_output(out)
        _write(self._tables, keys, out)
        if "segments" in self._tables:
            whole = self._folder / "all_segments"
            known = (read_keyed(whole) if whole.exists() else {}) | self._tables["segments"]
            write_keyed(out / "all_segments", {key: line.text for key, line in known.items()})

"""Repairing, subsetting and splitting data dirs."""

import shutil
from collections import defaultdict
from collections.abc import Collection
from functools import cached_property
from pathlib import Path

from nrem.errors import InputError, blame, log
from nrem.io.audio.reading import open_audio
from nrem.io.datadir.channels import file_and_channel, unopened_utterances
from nrem.io.datadir.checks import scan
from nrem.io.datadir.segments import left_out_segments, parse_segment, read_segments, segment_line
from nrem.io.datadir.stm import stm_of
from nrem.io.datadir.tables import COMPLETE, owners, table_names, write_tables
from nrem.io.datadir.utterance import Utterance, locate
from nrem.io.datadir.utterances import write_keyed
from nrem.io.kaldi.matrix import read_matrix
from nrem.io.kaldi.table import load_value, read_script
from nrem.io.output import write_lines
from nrem.io.output.shared_folder import MARK, Ownership
from nrem.io.text import Line, read_keyed, text_lines

_COPIED_WHOLE = ("frame_shift", "glm")


def repair(folder: Path) -> tuple[int, int]:
    """Sort, and keep the utterances that every table has. Return how many are kept, and of how many."""
    tables = scan(folder)[0]
    owner = owners(tables)
    keys, named = set(owner["utterance"]), set(owner["utterance"])
    for kind, names in COMPLETE.items():
        for name in (name for name in names if name in tables):
            if lost := {key for key in keys if owner[kind][key] not in tables[name]}:
                log.warning("%s lacks %d utterances, such as %s", name, len(lost), min(lost))
                keys -= lost
            if kind == "utterance":
                named |= set(tables[name])
    if not keys:
        raise InputError(f"no utterance is in every table of {folder}; nothing was changed")
    backup = next(path for n in range(10**6) if not (path := folder / f".backup{n or ''}").exists())
    backup.mkdir()
    for name in tables:
        shutil.copyfile(folder / name, backup / name)
    write_tables(tables, keys, folder)
    return len(keys), len(named)


class DataTables:
    """A data dir's tables, to take some utterances from."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._tables = {name: read_keyed(folder / name) for name in table_names(folder)}
        for place, text in self._tables.get("segments", {}).values():
            with blame(place):
                parse_segment(text)
        if "wav.scp" in self._tables:
            for key, (place, location) in read_script(folder / "wav.scp").items():
                self._tables["wav.scp"][key] = Line(place, locate(location, folder))
        self._owners = owners(self._tables)
        self.keys = sorted(self._owners["utterance"])

    def by_speaker(self) -> dict[str, list[str]]:
        speakers = defaultdict(list)
        for key in self.keys:
            speakers[self._owners["speaker"][key]].append(key)
        return dict(sorted(speakers.items()))

    def by_condition(self) -> list[list[str]]:
        """One group for each in utt2cond, or else one of all."""
        groups, conditions = defaultdict(list), self._tables.get("utt2cond", {})
        for key in self.keys:
            groups[conditions[key].text if key in conditions else ""].append(key)
        return list(groups.values())

    def duration(self, key: str) -> float:
        """In seconds, or in frames if the dir has no audio."""
        if "wav.scp" not in self._tables:
            return len(load_value(self._tables["feats.scp"][key].text, read_matrix))
        recording = self._owners["recording"][key]
        start, end = self._utterance(key).times or (0, -1)
        if end == -1:
            if recording not in self._tables["wav.scp"]:
                raise InputError(f"the recording {recording} is not in wav.scp")
            audio = open_audio(self._tables["wav.scp"][recording].text)
            end = audio.length / audio.rate
        return end - start

    def parts(self, count: int, *, by_speaker: bool = False) -> list[list[str]]:
        """The keys in `count` runs of about equal size, or in one for each if they are fewer."""
        total = len(self.keys)
        count = min(count, total)
        if by_speaker:
            if len(speakers := self.by_speaker()) >= count:
                return _gathered(list(speakers.values()), count)
            log.warning("there are fewer speakers than parts, so the split is by utterance")
        return [self.keys[total * n // count : total * (n + 1) // count] for n in range(count)]

    @cached_property
    def _utterances(self) -> dict[str, Utterance]:
        return {one.key: one for one in unopened_utterances(self._folder)}

    def _utterance(self, key: str) -> Utterance:
        return self._utterances.get(key) or Utterance(key, "", key)

    def _one_for_each_side(self, keys: Collection[str]) -> list[Utterance]:
        """An utterance for each recording, and each channel of it, that these come from."""
        return list({(one.recording, one.side): one for one in map(self._utterance, keys)}.values())

    def _ctm_lines(self, name: str, keys: Collection[str]) -> list[str]:
        """Of these utterances, or if it is timed by recording, of their recordings."""
        sides = self._one_for_each_side(keys)
        wanted = {
            *keys,
            *(one.recording for one in sides),
            *(file_and_channel(one)[0] for one in sides),
        }
        lines = text_lines(self._folder / name)
        return [line for line in lines if not wanted.isdisjoint(line.split()[:1])]

    def _ctm_names(self) -> list[str]:
        paths = (self._folder / "ctm", *sorted(self._folder.glob("*.ctm")))
        return [path.name for path in paths if path.is_file()]

    @cached_property
    def _all_segments(self) -> dict[str, str]:
        """Also those that this dir lacks, if it is itself a subset."""
        own = read_segments(self._folder / "segments")
        left_out = left_out_segments(self._folder, own) if "wav.scp" in self._tables else None
        return {key: segment_line(one) for key, one in ((left_out or {}) | own).items()}

    def _output_names(self) -> list[str]:
        copied = [name for name in (*_COPIED_WHOLE, "stm") if (self._folder / name).exists()]
        copied += self._ctm_names()
        context = ["all_segments"] * ("segments" in self._tables)
        return list(dict.fromkeys([*self._tables, "utt2spk", "spk2utt", *copied, *context]))

    def check_output(self, out: Path) -> Ownership:
        """Refuse a folder with tables that no tool of ours wrote, since they may be the only copy."""
        if out.resolve() == self._folder.resolve():
            raise InputError("a subset cannot replace the data dir that it comes from")
        earlier = Ownership(out)
        earlier.check_tables()
        for name in self._output_names():
            earlier.check(name)
        return earlier

    def write(self, keys: Collection[str], out: Path) -> None:
        if unknown := set(keys) - set(self.keys):
            raise InputError(f"{self._folder} has no utterance {min(unknown)}")
        if not keys:
            raise InputError("no utterance is chosen")
        earlier, names = self.check_output(out), self._output_names()
        for name in {*earlier.tables(), *names}:
            (out / name).unlink(missing_ok=True)
        write_lines(out / MARK, [])  # so that what a kill leaves may be written again
        for name in set(_COPIED_WHOLE) & set(names):
            shutil.copyfile(self._folder / name, out / name)
        if "stm" in names:
            with blame(self._folder / "stm"):
                lines = stm_of(text_lines(self._folder / "stm"), self._one_for_each_side(keys))
            write_lines(out / "stm", lines)
        for name in self._ctm_names():
            write_lines(out / name, self._ctm_lines(name, keys))
        if "all_segments" in names:
            write_keyed(out / "all_segments", self._all_segments)
        write_tables(self._tables, keys, out)
        earlier.write_mark(out, names)


def _gathered(groups: list[list[str]], count: int) -> list[list[str]]:
    """Whole groups, in order, in `count` parts. Each takes groups until it is nearest its share."""
    parts, waiting, left = [], groups[::-1], sum(map(len, groups))
    for remaining in range(count, 0, -1):
        part, share = list(waiting.pop()), left / remaining
        while len(waiting) >= remaining and len(part) + len(waiting[-1]) / 2 <= share:
            part += waiting.pop()
        parts.append(part)
        left -= len(part)
    return parts

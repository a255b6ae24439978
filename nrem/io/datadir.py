"""Utterances, from a Kaldi data dir, a folder of words, or loose audio files."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from nrem.errors import InputError, blame
from nrem.io.atomic import write_lines
from nrem.io.audio import Audio, open_audio
from nrem.io.streams import split_offset
from nrem.io.table import read_script
from nrem.io.text import Line, parse_number, read_keyed, split_words

AUDIO_SUFFIXES = {".wav", ".flac", ".ogg", ".opus", ".mp3", ".sph", ".aif", ".aiff", ".au"}

Times = tuple[float, float]

# Segments of one recording follow each other, and its command should run once for them all.
_open_recording = lru_cache(maxsize=1)(open_audio)


@dataclass(frozen=True)
class Utterance:
    key: str
    location: str | Path
    recording: str
    times: Times | None = None  # within the recording, in seconds; None for all of it
    speaker: str | None = None
    words: tuple[str, ...] | None = None
    taken: Sequence[Times] = ()  # every segment of the recording; the rest of it is noise
    channel: int = -1

    def whole_recording(self) -> Audio:
        return (_open_recording if self.times else open_audio)(self.location).channel(self.channel)

    def audio(self) -> Audio:
        whole = self.whole_recording()
        return whole.segment(*self.times) if self.times else whole


def locate(location: str, folder: Path) -> str:
    """A relative path starts from here, as in Kaldi, or failing that from the dir or above it."""
    path = Path(split_offset(location)[0])
    if location.endswith("|") or path.is_absolute() or path.exists():
        return location
    roots = (folder, *folder.resolve().parents)
    return next((str(root / location) for root in roots if (root / path).exists()), location)


def parse_segment(text: str) -> tuple[str, Times]:
    if len(fields := text.split()) != 3:
        raise InputError("expected: utterance recording start end")
    start, end = parse_number(fields[1]), parse_number(fields[2])
    if start < 0 or (end <= start and end != -1):
        raise InputError(f"a segment cannot run from {fields[1]} to {fields[2]}")
    return fields[0], (start, end)


def read_segments(name: str | Path) -> dict[str, tuple[str, Times]]:
    segments = {}
    for key, line in read_keyed(name).items():
        with blame(line.place):
            segments[key] = parse_segment(line.text)
    return segments


def _optional(path: Path) -> dict[str, Line]:
    return read_keyed(path) if path.exists() else {}


def read_data_dir(folder: Path, *, transcribed: bool = False) -> list[Utterance]:
    """The utterances in key order. `text` is opened only if `transcribed`."""
    locations = {
        key: locate(line.text, folder) for key, line in read_script(folder / "wav.scp").items()
    }
    speakers = _optional(folder / "utt2spk")
    text = read_keyed(folder / "text") if transcribed else {}
    parts: dict[str, tuple[str, Times | None]] = {key: (key, None) for key in locations}
    taken: dict[str, list[Times]] = defaultdict(list)
    if (folder / "segments").exists():
        parts = dict(segments := read_segments(folder / "segments"))
        # A subset remembers the segments it left out, so that their speech is not taken for noise.
        others = (
            read_segments(folder / "all_segments") if (folder / "all_segments").exists() else {}
        )
        for recording, span in (others | segments).values():
            taken[recording].append(span)
    utterances = []
    for key, (recording, times) in sorted(parts.items()):
        if recording not in locations:
            place = read_keyed(folder / "segments")[key].place
            raise InputError(f"{place}: the recording {recording} is not in wav.scp")
        speaker = speakers[key].text if key in speakers else None
        words = split_words(text[key].text) if key in text else None
        location = locations[recording]
        utterances.append(
            Utterance(key, location, recording, times, speaker, words, taken[recording])
        )
    return utterances


def _audio_files(folder: Path) -> list[Path]:
    return sorted(
        path
        for path in folder.rglob("*")
        if path.suffix.lower() in AUDIO_SUFFIXES
        and not any(part.startswith((".", "__MACOSX")) for part in path.relative_to(folder).parts)
    )


def _as_key(name: str) -> str:
    return re.sub(r"\s", "_", name.encode(errors="replace").decode())


def _read_folder(folder: Path) -> list[Utterance]:
    utterances = []
    for path in _audio_files(folder):
        parts = path.relative_to(folder).with_suffix("").parts
        key = _as_key("-".join(parts))
        words = split_words(_as_key(parts[0])) if len(parts) > 1 else None
        utterances.append(Utterance(key, path, key, words=words))
    if not utterances:
        raise InputError(f"{folder} has no wav.scp and no audio files")
    return utterances


def find_utterances(paths: Iterable[str | Path], *, transcribed: bool = False) -> list[Utterance]:
    """Utterances of data dirs, audio files, and folders of them, whose subfolders name words.

    A data dir's transcripts are read only if `transcribed`, and if it has any.
    """
    utterances: list[Utterance] = []
    for path in map(Path, paths):
        if (path / "wav.scp").exists():
            utterances += read_data_dir(path, transcribed=transcribed and (path / "text").exists())
        elif path.is_dir():
            utterances += _read_folder(path)
        else:
            utterances.append(Utterance(_as_key(path.stem), path, _as_key(path.stem)))
    first: dict[str, Utterance] = {}
    for utterance in utterances:
        if (other := first.setdefault(utterance.key, utterance)) is not utterance:
            raise InputError(f"{other.location} and {utterance.location} share the key {other.key}")
    return utterances


def write_keyed(path: Path, table: dict[str, str]) -> None:
    write_lines(path, (f"{key} {table[key]}".rstrip() for key in sorted(table)))


def invert_speakers(speakers: dict[str, str]) -> dict[str, str]:
    """spk2utt from utt2spk."""
    keys = defaultdict(list)
    for key, speaker in sorted(speakers.items()):
        keys[speaker].append(key)
    return {speaker: " ".join(members) for speaker, members in keys.items()}


def write_data_dir(folder: Path, utterances: Sequence[Utterance]) -> None:
    speakers = {u.key: u.speaker or u.key for u in utterances}
    tables = {
        "utt2spk": speakers,
        "spk2utt": invert_speakers(speakers),
        "text": {u.key: " ".join(u.words) for u in utterances if u.words is not None},
        "segments": {
            u.key: f"{u.recording} {u.times[0]:.6f} {u.times[1]:.6f}" for u in utterances if u.times
        },
    }
    for name, table in tables.items():
        if table:
            write_keyed(folder / name, table)
        else:
            (folder / name).unlink(missing_ok=True)
    write_keyed(folder / "wav.scp", {u.recording: str(u.location) for u in utterances})

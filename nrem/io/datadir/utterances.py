"""Utterances, from a Kaldi data dir, a folder of words, or loose audio files."""

import os
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from nrem.errors import InputError, log
from nrem.io.datadir.audio_folder import as_key, find_recordings, keys_within
from nrem.io.datadir.channels import read_channels
from nrem.io.datadir.lhotse import find_manifests, read_manifests
from nrem.io.datadir.metadata import find_metadata, with_metadata
from nrem.io.datadir.segments import Segment, left_out_segments, read_segments, segment_line
from nrem.io.datadir.sidecars import find_sidecars, with_sidecars
from nrem.io.datadir.splits import Split
from nrem.io.datadir.utterance import Utterance, locate
from nrem.io.datadir.word_folder import check_words, without_non_words, words_of
from nrem.io.kaldi.specifier import is_specifier, parse_rspecifier
from nrem.io.kaldi.table import read_script
from nrem.io.output import note_input, write_lines
from nrem.io.output.shared_folder import finish_staged
from nrem.io.text import Keyed, Line, read_keyed, split_words


def _optional(path: Path) -> dict[str, Line]:
    return read_keyed(path) if path.exists() else {}


def _locations(script: str | Path) -> dict[str, str]:
    lines = read_script(script).items()
    return Keyed((key, locate(line.text, Path(script).parent)) for key, line in lines)


def _segmented(folder: Path, locations: dict[str, str]) -> list[Utterance]:
    segments = read_segments(folder / "segments")
    others = left_out_segments(folder, segments)
    taken = defaultdict(list)
    for recording, times, _ in ((others or {}) | segments).values():
        taken[recording].append(times)
    utterances = []
    for key, (recording, times, side) in sorted(segments.items()):
        if recording not in locations:
            place = read_keyed(folder / "segments")[key].place
            raise InputError(f"{place}: the recording {recording} is not in wav.scp")
        cut = Utterance(key, locations[recording], recording, times, side=side)
        utterances.append(replace(cut, taken=taken[recording], may_lack_segments=others is None))
    return utterances


def read_data_dir(folder: Path, *, transcribed: bool = False) -> list[Utterance]:
    """The utterances in key order. `text` is opened only if `transcribed`."""
    finish_staged(folder)
    locations = _locations(folder / "wav.scp")
    speakers, channels = _optional(folder / "utt2spk"), read_channels(folder)
    text = read_keyed(folder / "text") if transcribed else {}
    if (folder / "segments").exists():
        utterances = _segmented(folder, locations)
    else:
        utterances = [Utterance(key, locations[key], key) for key in sorted(locations)]
    return [
        replace(
            one,
            speaker=speakers[one.key].text if one.key in speakers else None,
            words=split_words(text[one.key].text) if one.key in text else None,
            file_and_channel=channels.get(one.recording),
        )
        for one in utterances
    ]


def _read_listed(rspecifier: str) -> list[Utterance]:
    if not (script := parse_rspecifier(rspecifier).script):
        raise InputError(f"{rspecifier}: give recordings as scp:FILE, a data dir, or audio files")
    return [Utterance(key, location, key) for key, location in _locations(script).items()]


def _read_loose(path: Path) -> Utterance:
    if str(path) == "-" and not path.exists():
        return Utterance("stdin", "-", "stdin")
    return Utterance(as_key(path.stem), path, as_key(path.stem))


def _with_labels(folder: Path, plain: list[Utterance], job: Split | None) -> list[Utterance]:
    """With the words that metadata or files of labels give them; none, if it has neither."""
    sheets = find_metadata(folder)
    if sheets and (described := with_metadata(folder, sheets, plain, job)):
        return described
    paths = [Path(one.location) for one in plain]
    sidecars, are_nested = find_sidecars(paths), all(path.parent != folder for path in paths)
    if sidecars and are_nested and 2 * len(sidecars) <= len(paths):
        log.warning("few recordings in %s have labels, so its subfolders name the words", folder)
        return []
    return with_sidecars(folder, plain, sidecars, cuts=bool(job)) if sidecars else []


def _transcribed(folder: Path, plain: list[Utterance], job: Split | None) -> list[Utterance]:
    try:
        if labelled := _with_labels(folder, plain, job):
            return labelled
    except InputError as error:
        if job:
            raise
        log.warning("%s; the recordings are read without transcripts", error)
        return plain
    words = words_of(folder, [Path(one.location) for one in plain], quiet=False)
    if job:
        check_words(folder, [word for (word,) in words.values()])
    return [replace(one, words=words.get(Path(one.location))) for one in plain]


def _read_folder(folder: Path, transcribed: bool, words_only: bool, job: Split) -> list[Utterance]:
    manifests = find_manifests(folder, job)
    paths = [] if manifests and words_only else find_recordings(folder)
    note_input(folder / "text")  # the transcripts of these recordings, though they are not read
    if manifests and not paths:
        return read_manifests(manifests)
    if not paths:
        raise InputError(f"{folder} has no wav.scp and no audio files")
    keys = keys_within(folder, paths)
    paths = without_non_words(folder, paths) if words_only else paths
    plain = [Utterance(keys[path], path, keys[path]) for path in paths]
    if transcribed:
        return _transcribed(folder, plain, job if words_only else None)
    words = words_of(folder, paths, quiet=True)
    return [replace(one, words=words.get(path)) for one, path in zip(plain, paths, strict=True)]


def _told_apart(namesakes: list[Utterance], sources: list[Path]) -> list[Utterance]:
    """Files that share a key get as much of their paths in front of it as makes them differ."""
    first, second = namesakes[:2]
    if all(isinstance(one.location, Path) for one in namesakes):
        endings = [f"-{Path(one.location).suffix[1:]}" for one in namesakes]
        for depth in range(max(len(source.parts) for source in sources)):
            folders = [source.parts[1:][::-1][:depth][::-1] for source in sources]
            stems = [as_key("-".join((*f, u.key))) for f, u in zip(folders, namesakes, strict=True)]
            typed = [stem + ending for stem, ending in zip(stems, endings, strict=True)]
            for keys in (stems, typed):
                if len(set(keys)) == len(keys):
                    log.info(
                        "recordings share the name %s; they are %s", first.key, ", ".join(keys)
                    )
                    pairs = zip(namesakes, keys, strict=True)
                    return [replace(one, key=key, recording=key) for one, key in pairs]
    raise InputError(f"{first.location} and {second.location} share the key {first.key}")


def _with_distinct_keys(utterances: list[Utterance], sources: list[Path]) -> list[Utterance]:
    places = defaultdict(list)
    for place, utterance in enumerate(utterances):
        places[utterance.key].append(place)
    distinct = list(utterances)
    for shared in [shared for shared in places.values() if len(shared) > 1]:
        renamed = _told_apart([utterances[n] for n in shared], [sources[n] for n in shared])
        for place, utterance in zip(shared, renamed, strict=True):
            if places.setdefault(utterance.key, shared) is not shared:
                raise InputError(f"{utterance.location} and another share the key {utterance.key}")
            distinct[place] = utterance
    return distinct


def find_utterances(
    paths: Iterable[str | Path],
    *,
    transcribed: bool = False,
    keep_non_words: bool = False,
    job: Split = "train",
) -> list[Utterance]:
    """Utterances of data dirs, scp:FILE, audio files, `-`, Lhotse manifests, and folders of recordings.

    Transcripts and labels are read only if `transcribed`. Subfolders such as _background_noise_
    are then left out, and so are splits that do not suit the `job`, unless `keep_non_words`.
    """
    utterances: list[Utterance] = []
    sources: list[Path] = []  # for each utterance, the folder that its key starts from
    for path in map(Path, paths):
        if os.path.isdir(path):
            finish_staged(path)
        if is_specifier(str(path)) and not os.path.exists(path):
            found = _read_listed(str(path))
        elif (path / "wav.scp").exists():
            found = read_data_dir(path, transcribed=transcribed and (path / "text").exists())
        elif path.is_dir():
            found = _read_folder(path, transcribed, transcribed and not keep_non_words, job)
        elif path.exists() and (manifests := find_manifests(path)):
            found = read_manifests(manifests)
        else:
            found = [_read_loose(path)]
        utterances += found
        folder = path if os.path.isdir(path) else path.parent
        sources += [Path(os.path.abspath(folder))] * len(found)
    return _with_distinct_keys(utterances, sources)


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
    segments = {u.key: Segment(u.recording, u.times, u.side) for u in utterances if u.times}
    tables = {
        "utt2spk": speakers,
        "spk2utt": invert_speakers(speakers),
        "text": {u.key: " ".join(u.words) for u in utterances if u.words is not None},
        "segments": {key: segment_line(segment) for key, segment in segments.items()},
    }
    for name, table in tables.items():
        if table:
            write_keyed(folder / name, table)
        else:
            (folder / name).unlink(missing_ok=True)
    write_keyed(folder / "wav.scp", {u.recording: str(u.location) for u in utterances})

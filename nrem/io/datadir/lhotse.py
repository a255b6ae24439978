"""Lhotse's manifests: recordings with supervisions, or cuts. Lhotse itself would bring PyTorch."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from nrem.errors import InputError, blame, log
from nrem.io.datadir.audio_folder import as_key, listed
from nrem.io.datadir.splits import Split, split_named, suited_to
from nrem.io.datadir.utterance import Utterance, locate
from nrem.io.labels.label import spoken_words
from nrem.io.labels.records import read_json_records

Fields = Mapping[str, Any]

_NAME = re.compile(r"(?!\.).*?(cuts|supervisions|recordings).*\.jsonl?(\.gz)?", re.IGNORECASE)
_WHOLE = 0.02  # seconds that a supervision of a whole recording may fall short by


def _kind(path: Path) -> str:
    found = _NAME.fullmatch(path.name)
    return found[1].lower() if found else ""


def _split_of(path: Path) -> Split | None:
    return split_named(re.findall("[a-z]+", path.name.lower()))


def find_manifests(path: Path, job: Split = "train") -> list[Path]:
    """Cuts, or supervisions and their recordings. Of several splits, those for the job."""
    if not path.is_dir():
        if _kind(path) in ("", "cuts"):
            return [path] if _kind(path) else []
        split = re.sub("supervisions|recordings", "", path.name.lower())
        beside = filter(_kind, sorted(path.parent.iterdir()))
        return [
            one
            for one in beside
            if re.sub("supervisions|recordings", "", one.name.lower()) == split
        ]
    found = list(filter(_kind, sorted(path.iterdir())))
    if (chosen := suited_to(job, found, _split_of)) != found:
        shared = [one for one in found if _kind(one) == "recordings" and one not in chosen]
        found = chosen + shared
        log.info("Of the manifests in %s, reading %s", path, listed([one.name for one in chosen]))
    if any(_kind(one) == "supervisions" for one in found):
        return [one for one in found if _kind(one) != "cuts"]
    return [one for one in found if _kind(one) == "cuts"]


@contextmanager
def _entry(place: str) -> Iterator[None]:
    with blame(place):
        try:
            yield
        except KeyError as error:
            raise InputError(f"the field {error} is missing") from None
        except (TypeError, ValueError, AttributeError, IndexError) as error:
            if isinstance(error, InputError):
                raise
            raise InputError(f"not as Lhotse writes it: {error}") from None


def _source(recording: Fields, channel: int | list[int], folder: Path) -> tuple[str | Path, int]:
    """Where the audio is, and which of its channels is meant; -1 for all."""
    wanted = channel if isinstance(channel, list) else [channel]
    if recording.get("transforms"):
        raise InputError(
            f"{recording['id']} has transforms; write its audio with save_audios first"
        )
    source = next((one for one in recording["sources"] if wanted[0] in one["channels"]), None)
    if not source:
        raise InputError(f"{recording['id']} has no channel {wanted[0]}")
    is_one_of_several = len(wanted) == 1 and len(source["channels"]) > 1
    side = source["channels"].index(wanted[0]) if is_one_of_several else -1
    if source["type"] == "command":
        return f"{source['source']} |", side
    if source["type"] != "file":
        raise InputError(
            f"the audio of {recording['id']} is of type {source['type']}, and not a file"
        )
    return Path(locate(source["source"], folder)), side


def _utterance(supervision: Fields, recording: Fields, offset: float, folder: Path) -> Utterance:
    start, duration = offset + float(supervision["start"]), float(supervision["duration"])
    if not (start >= 0 and 0 < duration < float("inf")):
        raise InputError(f"a supervision cannot start at {start:g} and last {duration:g}")
    is_whole = start == 0 and duration >= float(recording["duration"]) - _WHOLE
    location, side = _source(recording, supervision.get("channel", 0), folder)
    text, speaker = supervision.get("text"), supervision.get("speaker")
    return Utterance(
        as_key(str(supervision["id"])),
        location,
        as_key(str(recording["id"])),
        None if is_whole else (start, start + duration),
        None if speaker is None else as_key(str(speaker)),
        None if text is None else spoken_words(str(text)),
        side=side,
    )


def _of_cut(cut: Fields, folder: Path) -> list[Utterance]:
    if cut.get("type", "MonoCut") not in ("MonoCut", "MultiCut", "Cut"):
        raise InputError(
            f"a {cut['type']} has no recording; write its audio with save_audios first"
        )
    start = float(cut["start"])
    return [_utterance(one, cut["recording"], start, folder) for one in cut["supervisions"]]


def _utterances(manifests: Sequence[Path]) -> Iterator[Utterance]:
    recordings = {}
    for path in sorted(manifests, key=lambda path: _kind(path) != "recordings"):
        for place, fields in read_json_records(path):
            with _entry(place):
                if _kind(path) == "recordings":
                    recordings[fields["id"]] = fields
                elif _kind(path) == "cuts":
                    yield from _of_cut(fields, path.parent)
                elif recording := recordings.get(fields["recording_id"]):
                    yield _utterance(fields, recording, 0, path.parent)
                else:
                    raise InputError(
                        f"no manifest of recordings beside it has {fields['recording_id']}"
                    )


def read_manifests(manifests: Sequence[Path]) -> list[Utterance]:
    """A supervision that several cuts share counts once."""
    utterances = {one.key: one for one in _utterances(manifests)}
    if not utterances:
        raise InputError(f"{listed(manifests)}: there are no supervisions")
    taken = defaultdict(list)
    for one in utterances.values():
        taken[one.recording].append(one.times or (0, -1))
    return [
        replace(utterances[key], taken=taken[utterances[key].recording])
        for key in sorted(utterances)
    ]

"""Files and channels, by which NIST's CTM and STM know a recording.

A telephone call is one file with the channels A and B, or 1 and 2. A data dir makes two recordings
of it and lists them in reco2file_and_channel, or else it names the channel in segments.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path
from typing import TypeVar

from nrem.errors import InputError
from nrem.io.datadir.segments import read_segments
from nrem.io.datadir.utterance import Utterance
from nrem.io.text import Keyed, read_keyed

Row = TypeVar("Row")

CHANNELS = "reco2file_and_channel"
ONLY_CHANNEL = "1"  # as Kaldi writes it, whatever the audio has


def read_channels(folder: Path) -> dict[str, tuple[str, str]]:
    """The file and channel of each recording that the dir lists."""
    listed: dict[str, tuple[str, str]] = Keyed()
    if not (folder / CHANNELS).exists():
        return listed
    for recording, (place, text) in read_keyed(folder / CHANNELS).items():
        if len(fields := text.split()) > 2 or not fields:
            raise InputError(f"{place}: expected: recording file channel")
        listed[recording] = fields[0], "".join(fields[1:]) or ONLY_CHANNEL
    return listed


def unopened_utterances(folder: Path, segments: Path | None = None) -> list[Utterance]:
    """Where a dir's utterances lie, but not their audio. `segments` stands in for the dir's own."""
    channels = read_channels(folder)
    if not segments and not (folder / "segments").exists():
        return [Utterance(key, "", key, file_and_channel=own) for key, own in channels.items()]
    return [
        Utterance(key, "", recording, times, side=side, file_and_channel=channels.get(recording))
        for key, (recording, times, side) in read_segments(segments or folder / "segments").items()
    ]


def file_and_channel(utterance: Utterance) -> tuple[str, str]:
    if utterance.file_and_channel:
        return utterance.file_and_channel
    channel = {-1: ONLY_CHANNEL, 0: "A", 1: "B"}.get(utterance.side, str(utterance.side + 1))
    return utterance.recording or utterance.key, channel


def _number(channel: str, among: Collection[str]) -> int:
    """Counted from 0. `among` are the channels of the same file."""
    if len(channel) == 1 and channel.upper() in "AB":
        return "AB".index(channel.upper())
    if channel.isdecimal() and len(channel) < 4:
        return int(channel) - ("0" not in {channel, *among})
    return sorted({channel, *among}).index(channel)


def on_channel_of(
    utterance: Utterance, rows: Mapping[str, Sequence[Row]], channel_of: Callable[[Row], str]
) -> list[Row] | None:
    """The rows of the utterance's recording, from rows by file. None if its file has no entry."""
    listed = utterance.file_and_channel
    file = listed[0] if listed and listed[0] in rows else utterance.recording
    if file not in rows:
        return None
    channels = set(map(channel_of, rows[file]))
    if file == utterance.recording and channels == {ONLY_CHANNEL}:
        return list(rows[file])
    side = _number(listed[1], channels) if listed and file == listed[0] else utterance.side
    wanted = {channel for channel in channels if side in (-1, _number(channel, channels))}
    return [row for row in rows[file] if channel_of(row) in wanted]

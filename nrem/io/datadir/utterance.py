"""An utterance: where its audio is, and what is known of it."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from nrem.io.audio.reading import open_audio
from nrem.io.audio.samples import Audio
from nrem.io.datadir.segments import Times
from nrem.io.labels.label import Label
from nrem.io.streams import split_offset

SYNTHETIC = "synthetic:"  # starts the key of a take that was typed, and that nobody said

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
    side: int = -1  # the channel that its line of segments names, which goes before `channel`
    may_lack_segments: bool = False  # whether speech may lie outside those that are `taken`
    word_times: Sequence[Label] | None = None  # within the recording, if its labels are exact
    samples: Audio | None = None  # of a recording that is in memory, and at no location
    file_and_channel: tuple[str, str] | None = None  # of the recording, if its data dir lists them

    @staticmethod
    def in_memory(key: str, samples: Audio, word: str | None = None) -> "Utterance":
        return Utterance(key, "", key, words=(word,) if word else None, samples=samples)

    def whole_recording(self) -> Audio:
        if self.samples:
            return self.samples
        is_stream = self.location == "-" or (
            isinstance(self.location, Path) and not os.path.isfile(self.location)
        )
        whole = (_open_recording if self.times or is_stream else open_audio)(self.location)
        return whole.channel(self.side if self.side >= 0 else self.channel)

    def audio(self) -> Audio:
        whole = self.whole_recording()
        return whole.segment(*self.times) if self.times else whole


def is_synthetic(key: str) -> bool:
    return key.startswith(SYNTHETIC)


def locate(location: str, folder: Path) -> str:
    """A relative path starts from here, as in Kaldi, or failing that from the dir or above it."""
    path = Path(split_offset(location)[0])
    if location.endswith("|") or path.is_absolute() or os.path.exists(path):
        return location
    roots = (folder, *folder.resolve().parents)
    return next((str(root / location) for root in roots if os.path.exists(root / path)), location)

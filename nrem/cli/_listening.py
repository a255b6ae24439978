"""What nrem-listen prints: final words on standard output, and a status line on a terminal."""

import json
import math
import os
import sys
from collections.abc import Iterable, Sequence

from nrem.cli._transcripts import word_record
from nrem.io.audio.samples import Audio
from nrem.io.live.fresh_takes import decibels
from nrem.io.live.kept_clips import KeptClips
from nrem.io.live.pace import paced
from nrem.io.live.pipes import LiveAudio
from nrem.recognition.live_recognizer import LiveRecognizer
from nrem.recognition.pieces import Piece
from nrem.recognition.words import Word
from nrem.settings.features import Features
from nrem.sources.base import Needs

_MARGIN = 0.25  # seconds of a clip on each side of its word


_BAR = 20  # characters
_FAINTEST = -60  # dB of full scale, where the bar starts
# The cursor waits at the start of the status line, so that a warning overwrites it.
_ERASE = "\r\x1b[K"


def status_line(level: float, partial: Sequence[Word], width: int) -> str:
    """The level in dB of full scale, and as many of the latest words as fit."""
    filled = round(_BAR * (1 - min(max(level / _FAINTEST, 0), 1)))
    meter = f"[{'#' * filled:<{_BAR}}] {level:4.0f} dB  "
    words = " ".join(word.word for word in partial)
    excess = len(meter) + len(words) - width
    return (meter + words[max(excess, 0) :])[:width]


def _show(status: str = "") -> None:
    if sys.stderr.isatty():
        print(f"{_ERASE}{status}\r", end="", file=sys.stderr, flush=True)


def needs_for_clips(features: Features) -> Needs:
    return Needs(audio=True, history=math.ceil(_MARGIN / features.seconds) + 1)


def _record(word: Word, heard: Audio | None, clips: KeptClips | None) -> dict[str, object]:
    if not (clips and heard):
        return word_record(word)
    end = min(word.end + _MARGIN, heard.length / heard.rate)
    path = clips.add(heard.segment(max(word.start - _MARGIN, 0), end), word.word, word.confidence)
    return word_record(word) | {"clip": path and str(path)}


def print_words(recognizer: LiveRecognizer, audio: LiveAudio, clips: KeptClips | None) -> None:
    def print_final(settled: Iterable[tuple[Piece, list[Word]]]) -> None:
        for word in (word for _, words in settled for word in words):
            _show()
            record = _record(word, recognizer.buffer.audio, clips)
            print(json.dumps(record, ensure_ascii=False), flush=True)

    try:
        for block in paced(audio):
            print_final(recognizer.feed(block))
            if sys.stderr.isatty():
                columns = os.get_terminal_size(sys.stderr.fileno()).columns or 80
                _show(status_line(decibels(block), recognizer.partial, columns - 1))
        print_final(recognizer.close())
    finally:
        _show()

"""What nrem-listen prints: final words on standard output, and a status line on a terminal."""

import json
import os
import sys
from collections.abc import Iterable, Sequence

from nrem.cli._transcripts import word_record
from nrem.io.live.fresh_takes import decibels
from nrem.io.live.pace import paced
from nrem.io.live.pipes import LiveAudio
from nrem.recognition.live_recognizer import LiveRecognizer
from nrem.recognition.pieces import Piece
from nrem.recognition.words import Word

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


def _print_final(settled: Iterable[tuple[Piece, list[Word]]]) -> None:
    for _, words in settled:
        for word in words:
            _show()
            print(json.dumps(word_record(word), ensure_ascii=False), flush=True)


def print_words(recognizer: LiveRecognizer, audio: LiveAudio) -> None:
    try:
        for block in paced(audio):
            _print_final(recognizer.feed(block))
            if sys.stderr.isatty():
                columns = os.get_terminal_size(sys.stderr.fileno()).columns or 80
                _show(status_line(decibels(block), recognizer.partial, columns - 1))
        _print_final(recognizer.close())
    finally:
        _show()

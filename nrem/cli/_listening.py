"""What nrem-listen prints: what is final on standard output, and a status line on a terminal."""

import json
import math
import os
import sys
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

from nrem.cli._transcripts import timing_record, word_record
from nrem.errors import InputError
from nrem.io.live.fresh_takes import decibels
from nrem.io.live.kept_clips import KeptClips
from nrem.io.live.pace import paced
from nrem.io.live.pipes import LiveAudio
from nrem.io.live.reactions import Reactions
from nrem.io.live.stalls import Stall
from nrem.recognition.buffer import Buffer
from nrem.recognition.listener import Heard, Listener
from nrem.recognition.sentence_finder import MOST_WORDS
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


class _Records:
    """What was heard, as JSON has it. With `clips`, each word's audio is kept as it becomes final."""

    def __init__(self, listener: Listener, clips: KeptClips | None) -> None:
        self._paths: dict[Word, str | None] = {}
        if clips:
            listener.on_word = partial(self._keep, listener.recognizer.buffer, clips)

    def _keep(self, buffer: Buffer, clips: KeptClips, word: Word) -> None:
        heard = buffer.audio
        assert heard  # as `needs_for_clips` says
        end = min(word.end + _MARGIN, heard.length / heard.rate)
        clip = heard.segment(max(word.start - _MARGIN, 0), end)
        path = clips.add(clip, word.word, word.confidence)
        self._paths[word] = str(path) if path else None
        if len(self._paths) > 2 * MOST_WORDS:
            del self._paths[next(iter(self._paths))]

    def of(self, heard: Heard) -> dict[str, Any]:
        if isinstance(heard, Word):
            return word_record(heard) | ({"clip": self._paths.get(heard)} if self._paths else {})
        words = [self.of(word) for word in heard.words]
        return {"text": heard.text, "words": words, "tags": heard.tags, **timing_record(heard)}


def _environment(record: dict[str, Any], line: str) -> dict[str, str]:
    return {
        "NREM_TEXT": record["text"] if "text" in record else record["word"],
        "NREM_TAGS": " ".join(record.get("tags", ())),
        **{f"NREM_{name.upper()}": str(record[name]) for name in ("start", "end", "confidence")},
        "NREM_JSON": line,
    }


def print_heard(
    listener: Listener, audio: LiveAudio, clips: KeptClips | None, command: str | None
) -> None:
    records, reactions = _Records(listener, clips), Reactions(command) if command else None

    def give(final: Iterable[Heard]) -> None:
        for record in map(records.of, final):
            _show()
            print(line := json.dumps(record, ensure_ascii=False), flush=True)
            if reactions:
                reactions.add(_environment(record, line))

    try:
        for block in paced(audio):
            if isinstance(block, Stall):
                give(listener.stall(block.seconds))
                continue
            give(listener.feed(block))
            if sys.stderr.isatty():
                columns = os.get_terminal_size(sys.stderr.fileno()).columns or 80
                _show(status_line(decibels(block), listener.partial, columns - 1))
    except (OSError, InputError) as error:  # what came before a fault of the input still counts
        if not isinstance(error, BrokenPipeError):
            give(listener.stall())
        raise
    else:
        give(listener.stall())
    finally:
        _show()
        if reactions:
            reactions.finish()

"""SubRip (SRT) subtitles."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

_PAUSE = 0.7  # seconds of it that end a cue
_LONGEST = 7.0  # seconds
_WIDEST = 42  # characters
_NO_TAGS = str.maketrans(
    "<>{}", "[][]"
)  # players hide what looks like a tag, and SRT has no escape


class Subtitle(NamedTuple):
    start: float
    end: float
    text: str


def _lines(words: Iterable[Subtitle]) -> list[Subtitle]:
    lines: list[Subtitle] = []
    for word in sorted(words):
        if lines:
            last = lines[-1]
            joined = Subtitle(last.start, max(last.end, word.end), f"{last.text} {word.text}")
            fits = len(joined.text) <= _WIDEST and joined.end - joined.start <= _LONGEST
            if fits and word.start - last.end < _PAUSE:
                lines[-1] = joined
                continue
        lines.append(word)
    return lines


def _timestamp(time: float) -> str:
    seconds, milliseconds = divmod(round(1000 * time), 1000)
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02},{milliseconds:03}"


def srt_entries(words: Iterable[Subtitle]) -> Iterator[bytes]:
    """The words in time order, joined into lines that can be read at a glance."""
    for number, (start, end, text) in enumerate(_lines(words), 1):
        yield f"{number}\n{_timestamp(start)} --> {_timestamp(end)}\n{text.translate(_NO_TAGS)}\n\n".encode()

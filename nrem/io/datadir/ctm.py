"""CTM files: `utterance channel start duration token [confidence [type speaker]]`."""

import re
import statistics
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from nrem.arrays import Span
from nrem.errors import InputError, blame
from nrem.io.datadir.channels import on_channel_of
from nrem.io.datadir.utterance import Utterance
from nrem.io.text import Keyed, parse_number, read_lines, split_words

_PAUSE = re.compile(
    r"!?sil(_[bies]|#\d)?|sp|pau|h#|[<\[](sil|silence|eps|/?s|pause)[>\]]", re.IGNORECASE
)
_MILLISECOND = 0.001
_LATEST = 1e9  # seconds; more would overflow a count of frames
_NOT_SPEECH = "non-lex"  # RT-09's type for a breath, a cough or a laugh
_NO_WORD = "@"  # for NIST; among SAMPA's phones it is a vowel
_PHONE_LETTERS = 2


class _Timed(NamedTuple):
    span: Span
    channel: str
    place: str
    confidence: str | None


def _rows(name: str | Path) -> Iterator[tuple[str, list[str]]]:
    """Each token's place and fields. Of NIST's alternatives, the first is taken."""
    is_alternative = False
    for place, text in read_lines(name):
        fields = re.split(r"(?:^|\s);;", text)[0].split()
        if (mark := "".join(fields[4:5]).upper()) in ("<ALT_BEGIN>", "<ALT>", "<ALT_END>"):
            is_alternative = mark == "<ALT>"
        elif fields and not is_alternative and fields[6:7] != [_NOT_SPEECH]:
            yield place, fields


def _span(fields: list[str], shift: float) -> Span:
    if not 5 <= len(fields) <= 8:
        raise InputError(
            "expected: utterance channel start duration token [confidence type speaker]"
        )
    start, duration = parse_number(fields[2]), parse_number(fields[3])
    if min(start, duration) < 0:
        raise InputError("a time is negative")
    if start + duration > _LATEST:
        raise InputError("a time is too great to be in seconds")
    return Span(split_words(fields[4])[0], round(start / shift), round((start + duration) / shift))


def _tokens(name: str | Path, shift: float) -> dict[str, list[_Timed]]:
    """By the first column, in time order."""
    rows = list(_rows(name))
    lengths = [len(fields[4]) for _, fields in rows if fields[4:] and fields[4] != _NO_WORD]
    is_of_phones = bool(lengths) and statistics.median(lengths) <= _PHONE_LETTERS
    tokens: dict[str, list[_Timed]] = {}
    for place, fields in rows:
        own = tokens.setdefault(fields[0], [])
        if fields[4:5] == [_NO_WORD] and ("*" in fields[2:4] or not is_of_phones):
            continue
        with blame(place):
            own.append(_Timed(_span(fields, shift), fields[1], place, next(iter(fields[5:]), None)))
    return Keyed((key, sorted(own, key=lambda one: one.span[1:])) for key, own in tokens.items())


def _within(tokens: Sequence[_Timed], utterance: Utterance, shift: float) -> list[_Timed]:
    """Those whose middle lies in the utterance, timed from its start."""
    start, end = utterance.times or (0, -1)
    first, inside = round(start / shift), []
    for token in tokens:
        label, own_start, own_end = token.span
        middle = (own_start + own_end) / 2 * shift
        if start <= middle and (end == -1 or middle < end):
            inside.append(
                token._replace(span=Span(label, max(own_start - first, 0), own_end - first))
            )
    return inside


def _by_utterance(
    tokens: Mapping[str, list[_Timed]], utterances: Sequence[Utterance], shift: float
) -> dict[str, list[_Timed]]:
    """With an entry also for each utterance whose recording, or whose file, is a key."""
    found = Keyed(tokens)
    for one in utterances:
        is_side = one.file_and_channel and one.file_and_channel[0] == one.key
        if one.key in tokens and not is_side:
            continue
        if (own := on_channel_of(one, tokens, lambda token: token.channel)) is not None:
            found[one.key] = _within(own, one, shift)
    return found


def read_ctm(
    name: str | Path, shift: float, utterances: Sequence[Utterance] = ()
) -> dict[str, list[Span]]:
    """Each key's tokens in time order, in frames of `shift` seconds.

    The `utterances` get their own, whether the CTM is timed by utterance or by recording.
    """
    tokens = _by_utterance(_tokens(name, shift), utterances, shift)
    return Keyed((key, [token.span for token in own]) for key, own in tokens.items())


def is_pause(token: str) -> bool:
    """Whether aligners write this where nothing is said."""
    return bool(_PAUSE.fullmatch(token))


def read_speech_ctm(
    name: str | Path, shift: float, utterances: Sequence[Utterance] = ()
) -> dict[str, list[Span]]:
    """Like `read_ctm`, without the rows that mark pauses."""
    return Keyed(
        (key, [span for span in spans if not is_pause(span.label)])
        for key, spans in read_ctm(name, shift, utterances).items()
    )


def _confidence(token: _Timed) -> float:
    with blame(token.place):
        if not token.confidence or not 0 <= (value := parse_number(token.confidence)) <= 1:
            raise InputError("expected a confidence, from 0 to 1, after the word")
    return value


def read_confidences(
    name: str | Path, utterances: Sequence[Utterance] = ()
) -> dict[str, list[tuple[str, float]]]:
    """Each key's words in time order, with their confidences. Pauses are left out."""
    tokens = _by_utterance(_tokens(name, _MILLISECOND), utterances, _MILLISECOND)
    return Keyed(
        (key, [(one.span.label, _confidence(one)) for one in own if not is_pause(one.span.label)])
        for key, own in tokens.items()
    )


def ctm_line(
    key: str, token: str, start: float, end: float, rest: str = "", channel: str = "1"
) -> bytes:
    return f"{key} {channel} {start:.3f} {end - start:.3f} {token}{rest}\n".encode()


def ctm_lines(key: str, spans: Sequence[Span], shift: float, rest: str = "") -> bytes:
    return b"".join(
        ctm_line(key, token, start * shift, end * shift, rest) for token, start, end in spans
    )

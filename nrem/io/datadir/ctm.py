"""CTM files: `utterance channel start duration token [confidence [type speaker]]`."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from nrem.arrays import Span
from nrem.errors import InputError, blame
from nrem.io.datadir.utterance import Utterance
from nrem.io.text import Keyed, parse_number, read_lines, split_words

_PAUSE = re.compile(
    r"!?sil(_[bies]|#\d)?|sp|pau|h#|[<\[](sil|silence|eps|/?s|pause)[>\]]", re.IGNORECASE
)
_MILLISECOND = 0.001
_NOT_SPEECH = "non-lex"  # RT-09's type for a breath, a cough or a laugh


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
    return Span(split_words(fields[4])[0], round(start / shift), round((start + duration) / shift))


def _side_key(recording: str, side: int) -> str:
    return f"{recording} {side}"  # no true key has a space


def read_ctm(name: str | Path, shift: float) -> dict[str, list[Span]]:
    """Each key's tokens in time order, in frames of `shift` seconds.

    A recording with tokens in several channels also has an entry for each, which `spans_of` finds.
    """
    channels: dict[str, dict[str, list[Span]]] = defaultdict(lambda: defaultdict(list))
    for place, fields in _rows(name):
        with blame(place):
            span = _span(fields, shift)
        channels[fields[0]][fields[1]].append(span)
    spans = {}
    for key, sides in channels.items():
        spans[key] = [span for tokens in sides.values() for span in tokens]
        if len(sides) > 1:
            spans |= {_side_key(key, n): sides[side] for n, side in enumerate(sorted(sides))}
    return Keyed((key, sorted(tokens, key=lambda span: span[1:])) for key, tokens in spans.items())


def read_confidences(
    name: str | Path, utterances: Sequence[Utterance] = ()
) -> dict[str, list[tuple[str, float]]]:
    """Each key's words in time order, with their confidences. Pauses are left out."""
    words: list[tuple[str, float]] = []
    numbered = defaultdict(list)
    for place, fields in _rows(name):
        with blame(place):
            span = _span(fields, _MILLISECOND)
            if is_pause(span.label):
                continue
            if len(fields) < 6 or not 0 <= (confidence := parse_number(fields[5])) <= 1:
                raise InputError("expected a confidence, from 0 to 1, after the word")
        numbered[fields[0]].append(span._replace(label=str(len(words))))
        words.append((span.label, confidence))
    by_key = by_utterance(Keyed(numbered), utterances, _MILLISECOND)
    return Keyed(
        (key, [words[int(span.label)] for span in sorted(spans, key=lambda span: span.start)])
        for key, spans in by_key.items()
    )


def is_pause(token: str) -> bool:
    """Whether aligners write this where nothing is said."""
    return bool(_PAUSE.fullmatch(token))


def read_speech_ctm(name: str | Path, shift: float) -> dict[str, list[Span]]:
    """Like `read_ctm`, without the rows that mark pauses."""
    return Keyed(
        (key, [span for span in spans if not is_pause(span.label)])
        for key, spans in read_ctm(name, shift).items()
    )


def spans_of(utterance: Utterance, ctm: Mapping[str, Sequence[Span]], shift: float) -> list[Span]:
    """An utterance's tokens, whether the CTM is timed by utterance or by recording."""
    if utterance.key in ctm or not utterance.times:
        return list(ctm.get(utterance.key, ()))
    start, end = utterance.times
    first = round(start / shift)
    of_recording = ctm.get(utterance.recording, ())
    return [
        Span(span.label, max(span.start - first, 0), span.end - first)
        for span in ctm.get(_side_key(utterance.recording, utterance.side), of_recording)
        if start <= (middle := (span.start + span.end) / 2 * shift) and (end == -1 or middle < end)
    ]


def by_utterance(
    ctm: Mapping[str, list[Span]], utterances: Sequence[Utterance], shift: float
) -> dict[str, list[Span]]:
    """With an entry also for each segment of a recording that the CTM has."""
    segments = (one for one in utterances if one.key not in ctm and one.recording in ctm)
    return Keyed({**ctm, **{one.key: spans_of(one, ctm, shift) for one in segments}})


def ctm_line(key: str, token: str, start: float, end: float, rest: str = "") -> bytes:
    return f"{key} 1 {start:.3f} {end - start:.3f} {token}{rest}\n".encode()


def ctm_lines(key: str, spans: Sequence[Span], shift: float, rest: str = "") -> bytes:
    return b"".join(
        ctm_line(key, token, start * shift, end * shift, rest) for token, start, end in spans
    )

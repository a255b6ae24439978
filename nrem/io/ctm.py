"""CTM files: `utterance channel start duration token [confidence]`."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

from nrem.arrays import Span
from nrem.errors import InputError, blame
from nrem.io.datadir import Utterance
from nrem.io.text import parse_number, read_lines, split_words


def read_ctm(name: str | Path, shift: float) -> dict[str, list[Span]]:
    """Each key's tokens in time order, in frames of `shift` seconds."""
    spans = defaultdict(list)
    for place, text in read_lines(name):
        if text.startswith(";;"):
            continue
        with blame(place):
            if len(fields := text.split()) not in (5, 6):
                raise InputError("expected: utterance channel start duration token [confidence]")
            start, duration = parse_number(fields[2]), parse_number(fields[3])
            if min(start, duration) < 0:
                raise InputError("a time is negative")
        token = split_words(fields[4])[0]
        spans[fields[0]].append(
            Span(token, round(start / shift), round((start + duration) / shift))
        )
    return {key: sorted(tokens, key=lambda span: span[1:]) for key, tokens in spans.items()}


def spans_of(utterance: Utterance, ctm: Mapping[str, Sequence[Span]], shift: float) -> list[Span]:
    """An utterance's tokens, whether the CTM is timed by utterance or by recording."""
    if utterance.key in ctm or not utterance.times:
        return list(ctm.get(utterance.key, ()))
    start, end = utterance.times
    first = round(start / shift)
    return [
        Span(span.label, max(span.start - first, 0), span.end - first)
        for span in ctm.get(utterance.recording, ())
        if start <= (middle := (span.start + span.end) / 2 * shift) and (end == -1 or middle < end)
    ]


def ctm_line(key: str, token: str, start: float, end: float, rest: str = "") -> bytes:
    return f"{key} 1 {start:.3f} {end - start:.3f} {token}{rest}\n".encode()


def ctm_lines(key: str, spans: Sequence[Span], shift: float, rest: str = "") -> bytes:
    return b"".join(
        ctm_line(key, token, start * shift, end * shift, rest) for token, start, end in spans
    )

"""Writing what was recognised: text, and on request a CTM, N-best lists, JSON lines, subtitles and labels."""

import json
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import IO

from nrem.dictionary.tape import Origin
from nrem.errors import InputError, log
from nrem.io.audio.samples import Audio
from nrem.io.datadir.channels import ONLY_CHANNEL, file_and_channel
from nrem.io.datadir.ctm import ctm_line
from nrem.io.datadir.utterance import Utterance
from nrem.io.kaldi.specifier import parse_wspecifier
from nrem.io.kaldi.table import write_table
from nrem.io.kinds import Kind
from nrem.io.labels.label import Label
from nrem.io.labels.plain import audacity_text
from nrem.io.labels.textgrid import textgrid_text
from nrem.io.output import check_replacement, file_name
from nrem.io.output.own_files import OwnFiles
from nrem.io.streams import open_output
from nrem.io.subtitles import Subtitle, srt_entries
from nrem.model.parts import Model, Placement
from nrem.recognition.provenance import Contribution
from nrem.recognition.recognizer import Recognizer, Transcript
from nrem.recognition.sentence_finder import Sentence
from nrem.recognition.words import Word

Write = Callable[[str, Transcript], None]
Heard = list[tuple[Utterance, Transcript]]

_DECIMALS = 6  # of a confidence; fewer would tie the words near 0 and near 1
_KINDS = {
    "ctm": {Kind.CTM},
    "recording_ctm": {Kind.CTM},
    "nbest": {Kind.NBEST, Kind.NUMBERS},  # the latter, if its words are numerals or it has none
    "json": {Kind.JSON_LINES},
    "exemplars": {Kind.JSON},
    "srt": {Kind.SUBTITLES},
}
_WITH_CONFIDENCE = ("ctm", "recording_ctm", "json", "textgrid")


def _opened(name: str, output: str) -> AbstractContextManager[IO[bytes]]:
    """What it may not replace is refused now, and not after the first recording."""
    if name != "-":
        check_replacement(name, _KINDS[output])
    return open_output(name)


def timing_record(heard: Word | Sentence) -> dict[str, object]:
    return {
        "start": round(heard.start, 3),
        "end": round(heard.end, 3),
        "confidence": round(heard.confidence, _DECIMALS),
    }


def word_record(word: Word) -> dict[str, object]:
    return {"word": word.word, **timing_record(word)}


def _text(transcript: Transcript) -> str:
    return " ".join(word.word for word in transcript.words)


def _ctm_line(key: str, word: Word, channel: str = ONLY_CHANNEL) -> bytes:
    confidence = f" {word.confidence:.{_DECIMALS}f}"
    return ctm_line(key, word.word, word.start, word.end, confidence, channel)


def _ctm(key: str, transcript: Transcript) -> Iterator[bytes]:
    return (_ctm_line(key, word) for word in transcript.words)


def _nbest(key: str, transcript: Transcript) -> Iterator[bytes]:
    for rank, (cost, words) in enumerate(transcript.sentences, 1):
        yield (" ".join((f"{key}-{rank}", f"{cost:.2f}", *words)) + "\n").encode()


def _json_line(record: Mapping[str, object]) -> bytes:
    return f"{json.dumps(record, ensure_ascii=False)}\n".encode(errors="backslashreplace")


def _json(key: str, transcript: Transcript) -> Iterator[bytes]:
    words = [word_record(word) for word in transcript.words]
    yield _json_line({"key": key, "text": _text(transcript), "words": words})


def _origin_record(origin: Origin, model: Model) -> dict[str, object]:
    """With times in the user's own audio."""
    unmoved = Placement(0, math.inf, origin.utterance, 0)
    lead, duration, recording, offset = (model.placements or {}).get(origin.utterance, unmoved)
    times = (
        frame * model.settings.features.seconds
        for frame in (origin.start, origin.start + origin.length)
    )
    start, end = (round(min(max(time - lead, 0), duration), 3) for time in times)
    record = {"utterance": origin.utterance, "start": start, "end": end}
    return record | {"recording": recording, "offset": round(offset, 3)}


def _contribution_record(part: Contribution, model: Model) -> dict[str, object]:
    origin = _origin_record(part.origin, model) if part.origin else {}
    place = {"dictionary": f"{part.unit}_{part.length}", "row": part.row}
    return {"unit": part.unit, "weight": round(part.share, 4), **origin, **place}


def _exemplars(model: Model, key: str, transcript: Transcript) -> Iterator[bytes]:
    for word in transcript.words:
        parts = [_contribution_record(one, model) for one in transcript.exemplars.get(word, ())]
        yield _json_line({"key": key, **word_record(word), "exemplars": parts})


def recognizer_for(model: Model, options: Mapping[str, str | None]) -> Recognizer:
    """It does no more than the outputs need."""
    is_tracing = bool(options.get("exemplars"))
    is_judging = is_tracing or any(options.get(name) for name in _WITH_CONFIDENCE)
    return Recognizer(
        model, options["method"], with_confidence=is_judging, with_exemplars=is_tracing
    )


@contextmanager
def write_transcripts(
    wspecifier: str | None, names: Mapping[str, str | None], model: Model
) -> Iterator[Write]:
    """`names` may give a file for each of ctm, nbest, json and exemplars."""
    formats: dict[str, Callable[[str, Transcript], Iterator[bytes]]] = {
        "ctm": _ctm,
        "nbest": _nbest,
        "json": _json,
        "exemplars": partial(_exemplars, model),
    }
    has_words: list[bool] = []  # for each utterance that was heard
    with ExitStack() as stack:
        if wspecifier and (archive := parse_wspecifier(wspecifier).archive) not in (None, "-"):
            check_replacement(str(archive), set())
        write_text = stack.enter_context(write_table(wspecifier)) if wspecifier else None
        outputs = [
            (stack.enter_context(_opened(name, kind)), lines)
            for kind, lines in formats.items()
            if (name := names.get(kind))
        ]

        def write(key: str, transcript: Transcript) -> None:
            if transcript.is_heard:
                has_words.append(bool(transcript.words))
            else:
                log.warning(
                    "%s: silent, or too short to hold a sentence; the hypothesis is empty", key
                )
            if write_text:
                write_text(key, f"{_text(transcript)}\n".encode())
            for file, lines in outputs:
                file.writelines(lines(key, transcript))
                file.flush()

        yield write
    if has_words and not any(has_words) and "method" in names:
        log.info("no words were found; see --least-evidence and --reject if there should be some")


def _in_recording(utterance: Utterance, transcript: Transcript) -> list[Word]:
    offset = utterance.times[0] if utterance.times else 0.0
    return [
        replace(one, start=offset + one.start, end=offset + one.end) for one in transcript.words
    ]


def _subtitles(heard: Heard) -> Iterator[bytes]:
    words = (word for pair in heard for word in _in_recording(*pair))
    return srt_entries(Subtitle(word.start, word.end, word.word) for word in words)


def _recording_ctm(heard: Heard) -> Iterator[bytes]:
    """In the order that sclite needs."""
    rows = [
        (*file_and_channel(one), word) for one, said in heard for word in _in_recording(one, said)
    ]
    rows.sort(key=lambda row: (*row[:2], row[2].start))
    return (_ctm_line(file, word, channel) for file, channel, word in rows)


@contextmanager
def write_by_recording(
    names: Mapping[str, str | None], utterances: Sequence[Utterance]
) -> Iterator[Callable[[Utterance, Transcript], None]]:
    """`names` may give a file for srt and for recording_ctm, which are written at the end."""
    if names["srt"] and (count := len({one.recording or one.key for one in utterances})) > 1:
        raise InputError(f"--srt is for one recording, not {count}")
    heard: Heard = []

    def gather(utterance: Utterance, transcript: Transcript) -> None:
        if outputs:
            heard.append((utterance, transcript))

    with ExitStack() as stack:
        outputs = [
            (stack.enter_context(_opened(name, kind)), lines)
            for kind, lines in {"srt": _subtitles, "recording_ctm": _recording_ctm}.items()
            if (name := names[kind])
        ]
        yield gather
        for file, lines in outputs:
            file.writelines(lines(heard))


def _labels(words: Sequence[Word], offset: float, texts: Iterable[str]) -> list[Label]:
    pairs = zip(words, texts, strict=True)
    return [
        Label(round(offset + one.start, 6), round(offset + one.end, 6), text) for one, text in pairs
    ]


def _textgrid(words: Sequence[Word], start: float, end: float) -> str:
    tiers: dict[str, Sequence[Label]] = {
        "words": _labels(words, start, (one.word for one in words)),
        "confidence": _labels(words, start, (f"{one.confidence:.3f}" for one in words)),
    }
    return textgrid_text(tiers, start, end)


def _audacity(words: Sequence[Word], start: float, end: float) -> str:
    return audacity_text(_labels(words, start, (one.word for one in words)))


def label_writer(
    folders: Mapping[str, Path | None], keys: Sequence[str]
) -> Callable[[Utterance, Audio, Transcript], None]:
    """`folders` may give one for textgrid and for audacity. Times count from the recording's start."""
    kinds = {"textgrid": (".TextGrid", _textgrid), "audacity": (".txt", _audacity)}
    outputs = [(OwnFiles(folder), *kinds[kind]) for kind in kinds if (folder := folders[kind])]
    for (files, suffix, _), key in product(outputs, keys):
        files.check(file_name(key) + suffix)

    def write(utterance: Utterance, audio: Audio, transcript: Transcript) -> None:
        start = utterance.times[0] if utterance.times else 0.0
        for files, suffix, text_of in outputs:
            text = text_of(transcript.words, start, start + audio.length / audio.rate)
            files.write(file_name(utterance.key) + suffix, text.encode())

    return write

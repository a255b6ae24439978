"""Recordings that each have a file of labels beside them, as Praat, Audacity and MFA keep them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from itertools import pairwise
from pathlib import Path

from nrem.errors import InputError, blame
from nrem.io.datadir.audio_folder import as_key
from nrem.io.datadir.ctm import is_pause
from nrem.io.datadir.utterance import Utterance
from nrem.io.labels.label import Label, spoken_words
from nrem.io.labels.plain import has_times, read_timed, read_transcript
from nrem.io.labels.textgrid import read_textgrid

_TEXTGRID = ".textgrid"
_SUFFIXES = (_TEXTGRID, ".lab", ".txt")  # the first choice first
_NO_WORDS = ("spn", "<unk>", "[bracketed]", "[laughter]")  # MFA's, for what its lexicon lacks
# In seconds. A long recording is cut at its pauses, or failing those between two labels.
_LONG_PAUSE, _LONGEST, _MARGIN = 0.6, 15.0, 0.3
_OVERRUN = 0.5  # that labels may pass the end of their recording by


def find_sidecars(recordings: Sequence[Path]) -> dict[Path, Path]:
    """A .txt with no times may be a mere note, so it counts only if no recording is left without."""

    @cache
    def files_in(folder: Path) -> dict[str, Path]:
        return {as_key(path.name).lower(): path for path in sorted(folder.iterdir())}

    found = {}
    for path in recordings:
        names = (
            as_key(stem + suffix).lower() for suffix in _SUFFIXES for stem in (path.stem, path.name)
        )
        if sidecar := next(filter(None, map(files_in(path.parent).get, names)), None):
            found[path] = sidecar
    if len(found) == len(recordings):
        return found
    return {
        path: one for path, one in found.items() if one.suffix.lower() != ".txt" or has_times(one)
    }


def _spoken(labels: Sequence[Label]) -> list[Label]:
    said = (one._replace(text=" ".join(spoken_words(one.text))) for one in labels)
    return [
        one for one in said if one.text and not is_pause(one.text) and one.text not in _NO_WORDS
    ]


def _sentences(labels: Sequence[Label]) -> list[list[Label]]:
    sentences: list[list[Label]] = []
    for label in labels:
        last = sentences[-1] if sentences else []
        goes_on = (
            last and label.start - last[-1].end < _LONG_PAUSE and label.speaker == last[-1].speaker
        )
        if goes_on and label.end - last[0].start <= _LONGEST:
            last.append(label)
        else:
            sentences.append([label])
    return sentences


def _saying(utterance: Utterance, labels: Sequence[Label], *, are_exact: bool) -> Utterance:
    words = tuple(word for one in labels for word in one.text.split()) or None
    speaker = as_key(labels[0].speaker) if labels and labels[0].speaker else utterance.speaker
    times = tuple(labels) if are_exact and len(words or ()) == len(labels) else None
    return replace(utterance, words=words, speaker=speaker, word_times=times)


def _widened(time: float, limit: float, *, later: bool = False) -> float:
    room = max(limit - time if later else time - limit, 0)
    return time + min(room, _MARGIN) * (1 if later else -1)


def _cut(whole: Utterance, labels: Sequence[Label], *, are_exact: bool) -> list[Utterance]:
    """A segment for each sentence, with some of the pause on each side."""
    audio = whole.audio()
    duration, sentences = audio.length / audio.rate, _sentences(labels)
    if labels and (last := max(one.end for one in labels)) > duration + _OVERRUN:
        raise InputError(
            f"a label ends at {last:g} s, but the recording lasts {duration:g} s; times must be in seconds"
        )
    if not sentences or (duration <= _LONGEST and len(sentences) == 1):
        return [_saying(whole, labels, are_exact=are_exact)]
    middles = [(first[-1].end + second[0].start) / 2 for first, second in pairwise(sentences)]
    taken = [
        (_widened(one[0].start, low), _widened(one[-1].end, high, later=True))
        for one, (low, high) in zip(sentences, pairwise([0.0, *middles, duration]))
    ]
    segments = (
        replace(whole, key=f"{whole.key}-{n:04}", times=times, taken=taken)
        for n, times in enumerate(taken, 1)
    )
    return [_saying(*pair, are_exact=are_exact) for pair in zip(segments, sentences, strict=True)]


def _labelled(whole: Utterance, sidecar: Path, *, cuts: bool) -> list[Utterance]:
    is_textgrid = sidecar.suffix.lower() == _TEXTGRID
    if not is_textgrid and not has_times(sidecar):
        return [replace(whole, words=spoken_words(read_transcript(sidecar)) or None)]
    labels = _spoken(read_textgrid(sidecar) if is_textgrid else read_timed(sidecar))
    if not cuts:
        return [_saying(whole, labels, are_exact=False)]
    with blame(sidecar):  # labels that are dragged out by hand say where a word is, but not exactly
        return _cut(whole, labels, are_exact=is_textgrid)


def with_sidecars(
    folder: Path, utterances: Sequence[Utterance], sidecars: Mapping[Path, Path], *, cuts: bool
) -> list[Utterance]:
    """If it `cuts`, long recordings become segments. A subfolder names a speaker, as in MFA."""
    labelled = []
    for one in utterances:
        path = Path(one.location)
        one = replace(one, speaker=as_key(path.parent.name) if path.parent != folder else None)
        labelled += _labelled(one, sidecars[path], cuts=cuts) if path in sidecars else [one]
    return labelled

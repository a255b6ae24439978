"""Audio by key, from a read specifier and perhaps a segments file."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import groupby
from pathlib import Path

from nrem.errors import InputError
from nrem.io.audio.reading import open_audio, read_wav_entry
from nrem.io.audio.samples import Audio
from nrem.io.datadir.segments import Segment, read_segments
from nrem.io.datadir.utterance import locate
from nrem.io.kaldi.specifier import parse_rspecifier
from nrem.io.kaldi.table import Entry, read_script, read_table
from nrem.io.text import Keyed


def _recordings(rspecifier: str) -> Iterator[Entry[Audio]]:
    if script := parse_rspecifier(rspecifier).script:
        for key, line in read_script(script).items():
            yield Entry(key, partial(open_audio, locate(line.text, Path(script).parent)))
    else:
        yield from read_table(rspecifier, read_wav_entry)


def _cut(load: Callable[[], Audio], segment: Segment) -> Audio:
    return load().channel(segment.side).segment(*segment.times)


def _missing(recording: str) -> Audio:
    raise InputError(f"its recording {recording} is not among the audio")


def read_audio_table(rspecifier: str, segments: str | None = None) -> Iterator[Entry[Audio]]:
    """Segments come in the order of their file; from an archive, which streams, by recording."""
    if segments is None:
        yield from _recordings(rspecifier)
        return
    parts = read_segments(segments)
    if parse_rspecifier(rspecifier).script:
        loaders = Keyed(_recordings(rspecifier))
        for recording, run in groupby(parts.items(), lambda part: part[1].recording):
            load = cache(loaders.get(recording, partial(_missing, recording)))
            yield from (Entry(key, partial(_cut, load, segment)) for key, segment in run)
        return
    waiting = defaultdict(list)
    for key, segment in parts.items():
        waiting[segment.recording].append((key, segment))
    for recording, whole in _recordings(rspecifier):
        for key, segment in waiting.pop(recording, ()):
            yield Entry(key, partial(_cut, whole, segment))
    for recording, left in waiting.items():
        yield from (Entry(key, partial(_missing, recording)) for key, _ in left)

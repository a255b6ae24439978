"""The tables of a data dir that stay true when its audio is processed."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from nrem.errors import blame
from nrem.io.datadir.utterance import Utterance
from nrem.io.text import parse_number, read_keyed, text_lines

_CHANNELS = "reco2file_and_channel"
_BY_UTTERANCE = ("utt2cond", "utt2uniq", "utt2lang")

Made = Sequence[tuple[Utterance, Utterance]]  # each source, and the utterance made from it


def _rows(path: Path, keys: set[str | None]) -> list[str]:
    table = read_keyed(path) if path.exists() else {}
    return [f"{key} {table[key].text}" for key in sorted(filter(None, keys)) if key in table]


def _stm_rows(lines: Sequence[str]) -> dict[str, list[tuple[str, float, float, str]]]:
    """Speaker, start, end and words, under both `file` and `file channel`."""
    rows = defaultdict(list)
    for line in lines:
        if len(fields := line.split(maxsplit=5)) >= 5 and not line.startswith(";;"):
            file, channel, speaker, start, end, *words = fields
            for side in (file, f"{file} {channel}"):
                rows[side].append((speaker, parse_number(start), parse_number(end), "".join(words)))
    return rows


def _recut_stm(source: Path, lines: Sequence[str], made: Made) -> list[str]:
    """The reference for scoring, where each utterance has become a file of its own."""
    with blame(source / "stm"):
        rows = _stm_rows(lines)
    sides = read_keyed(source / _CHANNELS) if (source / _CHANNELS).exists() else {}
    recut = [line for line in lines if line.startswith(";;")]
    for old, new in sorted(made, key=lambda pair: pair[1].key):
        side = sides[old.recording].text if old.recording in sides else old.recording
        first, last = old.times or (0, -1)
        shift = (new.times[0] if new.times else 0) - first
        for speaker, start, end, words in rows[" ".join(side.split())]:
            if first <= (middle := (start + end) / 2) and (last == -1 or middle < last):
                times = f"{max(start + shift, 0):.3f} {end + shift:.3f}"
                recut.append(f"{new.key} 1 {speaker} {times} {words}".rstrip())
    return recut


def inherited_tables(source: Path, made: Made) -> dict[str, list[str]]:
    """The lines of each, by its name."""
    keys: set[str | None] = {new.key for _, new in made}
    tables = {name: _rows(source / name, keys) for name in (*_BY_UTTERANCE, _CHANNELS)}
    tables["spk2gender"] = _rows(source / "spk2gender", {new.speaker for _, new in made})
    for name in ("stm", "glm"):
        if (source / name).exists():
            tables[name] = text_lines(source / name)
    if any(old.times or new.times for old, new in made):
        if (source / _CHANNELS).exists():
            tables[_CHANNELS] = [f"{key} {key} 1" for key in sorted(map(str, keys))]
        if "stm" in tables:
            tables["stm"] = _recut_stm(source, tables["stm"], made)
    return {name: lines for name, lines in tables.items() if lines}

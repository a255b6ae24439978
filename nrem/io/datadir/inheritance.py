"""The tables of a data dir that stay true when its audio is processed."""

from pathlib import Path

from nrem.errors import blame
from nrem.io.datadir.channels import CHANNELS, ONLY_CHANNEL
from nrem.io.datadir.stm import Made, recut_stm
from nrem.io.text import read_keyed, text_lines

_BY_UTTERANCE = ("utt2cond", "utt2uniq", "utt2lang")


def _rows(path: Path, keys: set[str | None]) -> list[str]:
    table = read_keyed(path) if path.exists() else {}
    return [f"{key} {table[key].text}" for key in sorted(filter(None, keys)) if key in table]


def inherited_tables(source: Path, made: Made) -> dict[str, list[str]]:
    """The lines of each, by its name."""
    keys: set[str | None] = {new.key for _, new in made}
    tables = {name: _rows(source / name, keys) for name in (*_BY_UTTERANCE, CHANNELS)}
    tables["spk2gender"] = _rows(source / "spk2gender", {new.speaker for _, new in made})
    for name in ("stm", "glm"):
        if (source / name).exists():
            tables[name] = text_lines(source / name)
    if any(old.times or new.times for old, new in made):
        if (source / CHANNELS).exists():
            tables[CHANNELS] = [f"{key} {key} {ONLY_CHANNEL}" for key in sorted(map(str, keys))]
        if "stm" in tables:
            with blame(source / "stm"):
                tables["stm"] = recut_stm(tables["stm"], made)
    return {name: lines for name, lines in tables.items() if lines}

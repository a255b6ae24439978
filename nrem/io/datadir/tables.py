"""The tables that a Kaldi data dir may hold, and what each is keyed by."""

import re
from collections.abc import Collection
from pathlib import Path

from nrem.errors import InputError
from nrem.io.datadir.utterances import invert_speakers, write_keyed
from nrem.io.text import Line

Tables = dict[str, dict[str, Line]]

# Kaldi wants each of these to hold every utterance, recording or speaker, and no other.
COMPLETE = {
    "utterance": (
        *("segments", "utt2spk", "text", "feats.scp", "vad.scp"),
        *("utt2dur", "utt2num_frames", "utt2uniq", "utt2lang", "utt2warp"),
    ),
    "recording": ("wav.scp", "reco2file_and_channel", "reco2dur"),
    "speaker": ("spk2gender", "spk2warp", "cmvn.scp"),
}
_PARTIAL = {"utt2cond": "utterance", "clean.scp": "utterance", "spk2utt": "speaker"}
_KEYED_BY = {name: kind for kind, names in COMPLETE.items() for name in names} | _PARTIAL
_PREFIXES = {"utt": "utterance", "reco": "recording", "spk": "speaker"}
_LEADS = ("segments", "wav.scp", "feats.scp")


def _kind_of(name: str) -> str | None:
    """Recipes add tables of their own, and name them as Kaldi does: utt2noise, spk2age."""
    own = re.fullmatch(r"(utt|reco|spk)2\w+", name)
    return _KEYED_BY.get(name) or (_PREFIXES[own[1]] if own else None)


def table_names(folder: Path) -> list[str]:
    names = sorted(path.name for path in folder.iterdir() if _kind_of(path.name) and path.is_file())
    if "wav.scp" not in names and "feats.scp" not in names:
        raise InputError(f"{folder} has no wav.scp and no feats.scp")
    return names


def lead_of(tables: Tables) -> str:
    """The table that says which utterances there are."""
    return next(name for name in _LEADS if name in tables)


def owners(tables: Tables) -> dict[str, dict[str, str]]:
    """For each kind of table, the key under which it holds each utterance."""
    keys, spoken = tables[lead_of(tables)], tables.get("utt2spk", {})
    cut = tables.get("segments", {})
    return {
        "utterance": {key: key for key in keys},
        "recording": {key: cut[key].text.split()[0] if cut else key for key in keys},
        "speaker": {key: spoken[key].text if key in spoken else key for key in keys},
    }


def write_tables(tables: Tables, keys: Collection[str], out: Path) -> None:
    """Write what belongs to these utterances, with utt2spk and spk2utt even if there were none."""
    owner = owners(tables)
    wanted = {kind: {owner[kind][key] for key in keys} for kind in owner}
    speakers = {key: owner["speaker"][key] for key in keys}
    kept = {
        name: {key: line.text for key, line in table.items() if key in wanted[str(_kind_of(name))]}
        for name, table in tables.items()
    }
    kept |= {"utt2spk": speakers, "spk2utt": invert_speakers(speakers)}
    for name in sorted(kept, key=lambda name: name == "wav.scp"):  # a dir with a wav.scp is whole
        write_keyed(out / name, kept[name])

"""How the tools are presented: their groups, and what the everyday ones keep out of `--help`."""

from collections.abc import Sequence

_REJECTION = ("reject", "mark_unknown")

# The everyday tools, each with the settings that its `--help` shows. `--help-all` shows the rest.
EVERYDAY = {
    "record": (),
    "train": ("dnn_steps", *_REJECTION),
    "recognize": _REJECTION,
    "listen": _REJECTION,
    "serve": ("reject",),
    "enhance": (),
    "explain": _REJECTION,
    "extend": (),
}
# Flags that are no settings, and that `--help` of an everyday tool leaves out too.
SELDOM_USED = {
    *("--config", "--num-threads", "--verbose", "--print-args", "--permissive"),
    *("--ali", "--lang", "--voice", "--dict", "--feats", "--write-exemplars", "--nbest-size"),
    *("--keep-most", "--longest-pause", "--wake-seconds"),
}

_GROUPS = {
    "Everyday tools": ("demo", *EVERYDAY, "info", "tune", "compile"),
    "Scoring": ("compute-wer", "compute-sdr", "score-vad", "report"),
    "Data dirs": (
        *("prepare", "add-noise", "reverberate"),
        *("validate-data", "fix-data", "subset-data", "split-data"),
    ),
    "Classical methods": ("compensate", "decode-adapted", "vad"),
}
_THE_REST = "Single stages, on Kaldi's tables"


def grouped(names: Sequence[str]) -> dict[str, list[str]]:
    """The tools under their headings, in the order in which they are listed."""
    groups = {title: [name for name in group if name in names] for title, group in _GROUPS.items()}
    placed = {name for group in groups.values() for name in group}
    return groups | {_THE_REST: [name for name in names if name not in placed]}

"""What a model folder was like when it was saved, so that damage and edits show on loading."""

import os
from collections.abc import Collection
from pathlib import Path

from nrem.errors import InputError, blame
from nrem.io.kaldi.config import config_lines, read_config
from nrem.io.output import write_lines
from nrem.io.output.shared_folder import checksum_of
from nrem.io.text import read_lines
from nrem.settings.features import Features
from nrem.settings.methods import ENCODER_FILES, NETWORK_FILES

CHECKSUMS = "checksums.txt"
_FEATURES = "features.conf"
_MOST_SUMMED = 200_000_000  # bytes read on loading; past that, only sizes are checked
_REMEDIES = {
    **dict.fromkeys(NETWORK_FILES, "; nrem-extend MODEL makes it again"),
    **dict.fromkeys(ENCODER_FILES, "; nrem-extend --encoder tiny MODEL replaces it"),
}


def seal(folder: Path, features: Features) -> None:
    """Text files are left out, since people may edit them."""
    write_lines(folder / _FEATURES, config_lines(features.values()))
    paths = sorted(
        folder.rglob("*.ark"), key=lambda path: (len(path.parts), path.stat().st_size, path)
    )
    rows = ((p.relative_to(folder).as_posix(), p.stat().st_size, checksum_of(p)) for p in paths)
    write_lines(folder / CHECKSUMS, (" ".join(map(str, row)) for row in rows))


def check_trained_features(folder: Path, header: str, features: Features) -> None:
    if not (folder / _FEATURES).exists():
        return
    values = {name: line.text for name, line in read_config(folder / _FEATURES).items()}
    with blame(folder / _FEATURES):
        trained = features.updated(values).values()
    for name, value in features.values().items():
        if value != trained[name]:
            raise InputError(
                f"{folder / header}: --{name.replace('_', '-')} is {value}, "
                f"but the model was trained with {trained[name]}; put that back"
            )


def sealed_archives(folder: Path, ignored: Collection[str] = ()) -> set[Path]:
    """The archives that the folder lists with a checksum. Raises InputError if one has changed."""
    sealed: set[Path] = set()
    if not (folder / CHECKSUMS).exists():
        return sealed
    summed = 0
    for place, text in read_lines(folder / CHECKSUMS):
        if len(fields := text.split()) != 3:
            raise InputError(f"{place}: expected: file bytes checksum")
        path, size, checksum = folder / fields[0], *fields[1:]
        if fields[0] in ignored:
            continue
        if not os.path.isfile(path):
            raise InputError(f"{path} is missing{_REMEDIES.get(fields[0], '')}")
        summed += path.stat().st_size
        if str(path.stat().st_size) != size or (
            summed < _MOST_SUMMED and checksum_of(path) != checksum
        ):
            raise InputError(
                f"{path}: damaged, or changed since it was saved{_REMEDIES.get(fields[0], '')}. "
                f"If you changed it yourself, remove its line from {CHECKSUMS}"
            )
        sealed.add(path)
    return sealed

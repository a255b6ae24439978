"""Where an encoder's weights come from: huggingface.co, or a folder of the user's."""

from hashlib import sha256
from pathlib import Path
from typing import NamedTuple

import numpy as np

from nrem.encoder.whisper import MOST_FRAMES, POSITIONS, Whisper
from nrem.errors import InputError, blame
from nrem.io.hub import fetched

_FILE = "model.safetensors"


class Release(NamedTuple):
    revision: str
    depth: int  # of the layers that are used; base's sixth is worse for one's own words
    fingerprint: str  # of those


RELEASES = {
    "tiny": Release("169d4a4341b33bc18d8881c4b69c2e104e1cc0af", 4, "b0cef78594e376a9"),
    "base": Release("e37978b90ca9030d5170a5c07aadb050351a65bb", 5, "5a2ef63bb562e2f2"),
}


def _fingerprint(whisper: Whisper) -> str:
    digest = sha256()
    for name in sorted(whisper.tensors):
        digest.update(whisper.tensors[name].tobytes())
    return digest.hexdigest()[:16]


def release_of(whisper: Whisper) -> str | None:
    """Its name, if these are the very weights of a release, wherever they were read from."""
    for name, release in RELEASES.items():
        if _fingerprint(whisper.up_to(release.depth)) == release.fingerprint:
            return name
    return None


def _read(path: Path) -> Whisper:
    from safetensors import SafetensorError, safe_open

    tensors = {}
    try:
        with safe_open(path, "np") as file:
            for key in file.keys():  # noqa: SIM118 (it is no mapping)
                before, is_own, name = key.partition("encoder.")
                if is_own and before in ("", "model."):
                    values = np.atleast_2d(file.get_tensor(key)).astype(np.float32)
                    tensors[name] = values.reshape(len(values), -1)
    except (SafetensorError, OSError, TypeError, ValueError) as error:
        raise InputError(f"cannot be read as safetensors of 16 or 32-bit floats: {error}") from None
    whisper = Whisper(tensors)
    whisper.check()
    tensors[POSITIONS] = tensors[POSITIONS][:MOST_FRAMES]
    return whisper


def download(name: str) -> Path:
    """A release's file, in the cache of the hub's client."""
    repository = f"openai/whisper-{name}"
    return fetched(repository, RELEASES[name].revision, _FILE, f"the encoder {repository}")


def _released(name: str) -> Whisper:
    path = download(name)
    try:
        if release_of(whisper := _read(path)) != name:
            raise InputError("its checksum is wrong")
    except InputError as error:
        raise InputError(
            f"the download of the encoder whisper-{name} is damaged: {error}. "
            f"Delete {path.resolve()} and run this again"
        ) from None
    return whisper


def load_encoder(choice: str | Path) -> Whisper:
    """A release by its name, or a folder that holds a Whisper as the hub does."""
    if isinstance(choice, str) and choice in RELEASES:
        return _released(choice)
    path = Path(choice) if Path(choice).is_file() else Path(choice) / _FILE
    if not path.is_file():
        raise InputError(f"--encoder {choice}: give tiny, base, none, or a folder with a {_FILE}")
    with blame(path):
        return _read(path)

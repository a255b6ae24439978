"""Where an encoder's weights come from: huggingface.co, or a folder of the user's."""

from hashlib import sha256
from pathlib import Path
from typing import NamedTuple

import numpy as np

from nrem.encoder.whisper import MOST_FRAMES, POSITIONS, Whisper
from nrem.errors import InputError, blame, log

_FILE = "model.safetensors"
_PATIENCE = 4  # seconds for the hub to answer


class Release(NamedTuple):
    revision: str
    depth: int  # of the layers that are used; base's sixth is worse for one's own words
    fingerprint: str  # of those


RELEASES = {
    "tiny": Release("169d4a4341b33bc18d8881c4b69c2e104e1cc0af", 4, "b0cef78594e376a9"),
    "base": Release("e37978b90ca9030d5170a5c07aadb050351a65bb", 5, "5a2ef63bb562e2f2"),
}


class NoHubError(InputError):
    """The weights are not in the cache, and could not be fetched."""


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
    import huggingface_hub as hub  # it takes longer to import than a file takes to recognise

    repository, revision = f"openai/whisper-{name}", RELEASES[name].revision
    if isinstance(cached := hub.try_to_load_from_cache(repository, _FILE, revision=revision), str):
        return Path(cached)
    try:
        # A download would try again for minutes, so first see whether anyone answers.
        url = hub.hf_hub_url(repository, _FILE, revision=revision)
        size = hub.get_hf_file_metadata(url, timeout=_PATIENCE).size or 0
        log.info("Downloading the encoder %s, %d MB, once", repository, size // 10**6)
        return Path(hub.hf_hub_download(repository, _FILE, revision=revision))
    except Exception as error:  # each version of the client raises its own HTTP library's
        cause = (str(error) or type(error).__name__).splitlines()[0]
        raise NoHubError(f"the encoder {repository} could not be downloaded ({cause})") from None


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

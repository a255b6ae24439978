"""Where the kernels' machine code is kept. Each build is one file, with its own checksum."""

import hashlib
import os
import tempfile
import uuid
from contextlib import suppress
from pathlib import Path

PACKAGE = Path(__file__).parent.parent
_DIGEST_BYTES = hashlib.sha256().digest_size


def folders() -> list[Path]:
    """Where builds are looked for."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen, "nrem")]
    found = [PACKAGE / "__pycache__"]
    personal = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    if os.path.isabs(personal):  # an account may have no home
        found.append(Path(personal, "nrem"))
    return found


def writable_folder() -> Path | None:
    """Where new builds go."""
    for folder in folders():
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


def read_whole(path: Path) -> bytes | None:
    """What `write_whole` wrote, unless the file is missing or damaged."""
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    digest, content = stored[:_DIGEST_BYTES], stored[_DIGEST_BYTES:]
    return content if hashlib.sha256(content).digest() == digest else None


def write_whole(path: Path, content: bytes) -> bool:
    partial = path.with_suffix(f".{uuid.uuid4().hex}")
    try:
        partial.write_bytes(hashlib.sha256(content).digest() + content)
        partial.replace(path)
    except OSError:
        return False
    finally:
        with suppress(OSError):
            partial.unlink()
    return True

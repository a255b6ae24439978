"""Audio that comes once, from start to end, kept in a temporary file to be read in any order."""

import tempfile
import threading
import weakref
from collections.abc import Iterable
from contextlib import AbstractContextManager, suppress
from typing import IO

import numpy as np

from nrem.arrays import Floats
from nrem.errors import naming
from nrem.io.audio.samples import Audio

_IN_MEMORY = 1 << 22  # bytes; an utterance of ordinary length never touches the disk


def in_temporary_folder() -> AbstractContextManager[None]:
    """A full disk there must not be blamed on the output."""
    return naming(f"the temporary folder {tempfile.gettempdir()} ($TMPDIR)")


def _discard(file: IO[bytes]) -> None:
    with suppress(OSError):  # on a full disk, closing tries the last write again
        file.close()


def spooled(blocks: Iterable[Floats], rate: int) -> Audio:
    """The blocks, each (samples, channels), one after another. The file goes when the audio does."""
    file, turn = tempfile.SpooledTemporaryFile(_IN_MEMORY), threading.Lock()  # noqa: SIM115
    length, channels = 0, 1

    def fetch(start: int, end: int) -> Floats:
        frame = channels * np.dtype(np.float32).itemsize
        with turn:
            file.seek(start * frame)
            data = bytearray(file.read((end - start) * frame))
        return np.frombuffer(data, np.float32).reshape(-1, channels)

    weakref.finalize(fetch, _discard, file)
    for block in blocks:
        with in_temporary_folder():
            file.write(block.astype(np.float32).tobytes())
            file.flush()
        length, channels = length + len(block), block.shape[1]
    return Audio(fetch, rate, length, channels)

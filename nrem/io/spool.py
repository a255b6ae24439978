"""Audio that is made in blocks, kept on disk so that its length costs no memory."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from tempfile import SpooledTemporaryFile

import numpy as np

from nrem.arrays import Floats
from nrem.io.audio import Audio

_IN_MEMORY = 1 << 22  # bytes; an utterance of ordinary length never touches the disk


@contextmanager
def spooled(blocks: Iterable[Floats], rate: int) -> Iterator[Audio]:
    """The blocks, each (samples, channels), one after another. The audio can be read only inside."""
    with SpooledTemporaryFile(_IN_MEMORY) as file:
        length, channels = 0, 1
        for block in blocks:
            file.write(block.astype(np.float32).tobytes())
            length, channels = length + len(block), block.shape[1]
        frame = channels * np.dtype(np.float32).itemsize

        def fetch(start: int, end: int) -> Floats:
            file.seek(start * frame)
            data = bytearray(file.read((end - start) * frame))
            return np.frombuffer(data, np.float32).reshape(-1, channels)

        yield Audio(fetch, rate, length, channels)

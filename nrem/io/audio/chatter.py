"""libsndfile's MP3 decoder prints errors about the frames that it passes after a seek.

They are no fault of the file, and it has no switch for them.
"""

import os
import re
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

_STDERR = 2
_CHATTER = re.compile(rb"^(\[[^\]\n]*libmpg123/|Note: ).*\n?", re.MULTILINE)
_turn = threading.Lock()


@contextmanager
def _held_back() -> Iterator[None]:
    with tempfile.TemporaryFile(buffering=0) as held, open(os.dup(_STDERR), "wb") as stderr:
        os.dup2(held.fileno(), _STDERR)
        try:
            yield
        finally:
            os.dup2(stderr.fileno(), _STDERR)
            held.seek(0)
            stderr.write(_CHATTER.sub(b"", held.read()))


@contextmanager
def without_chatter() -> Iterator[None]:
    """What else goes to standard error meanwhile is passed on afterwards."""
    with _turn, ExitStack() as stack:
        with suppress(OSError):  # there may be no standard error, or no temporary folder
            stack.enter_context(_held_back())
        yield

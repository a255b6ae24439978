"""Bytes that arrive on another thread, so that a recorder need not wait while we compute."""

import io
import queue
import threading
from collections.abc import Callable
from typing import Any

from nrem.errors import log

_CAPACITY = 1 << 20  # bytes: half a minute of 16-bit mono at 16 kHz
_CHUNK = 1 << 14
_PATIENCE = 0.05  # seconds between looks at whether to stop


class Inbox(io.RawIOBase):
    """Once `stop` is set, it takes nothing more, and ends after what has already arrived."""

    def __init__(
        self, stop: threading.Event, on_wait: Callable[[float], None] | None = None
    ) -> None:
        """`on_wait` is told now and then for how many seconds nothing has come. It may raise."""
        self._stop, self._on_wait = stop, on_wait
        self._chunks: queue.SimpleQueue[bytes | OSError] = queue.SimpleQueue()
        self._unread = b""
        self._has_ended = False
        # Each count has one thread that changes it.
        self._arrived = self._taken = 0
        self._has_lost = False

    def _is_full(self) -> bool:
        return self._arrived - self._taken >= _CAPACITY

    def _put(self, data: bytes) -> None:
        self._arrived += len(data)
        self._chunks.put(data)

    def offer(self, data: bytes, *, follows_a_gap: bool = False) -> None:
        """For a source that cannot wait: what finds no room is lost, and the reader is warned."""
        if self._stop.is_set():
            return
        is_full = self._is_full()
        self._has_lost |= is_full or follows_a_gap
        if not is_full:
            self._put(data)

    def fail(self, error: OSError) -> None:
        """The reader gets this error after all that arrived before it."""
        self._chunks.put(error)

    def fill_from(self, source: io.FileIO) -> None:
        """Copy a pipe or a file on a thread of its own, waiting whenever there is no room."""

        def copy() -> None:
            try:
                with source:
                    while not self._stop.is_set():
                        if self._is_full():
                            self._stop.wait(_PATIENCE)
                        elif data := source.read(_CHUNK):
                            self._put(data)
                        else:
                            break
                self._put(b"")
            except OSError as error:
                self.fail(error)

        threading.Thread(target=copy, daemon=True).start()

    def _next_chunk(self) -> bytes:
        """Empty at the end."""
        waited = 0.0  # not by the clock, which runs on while a process is suspended
        while True:
            try:
                chunk = self._chunks.get(timeout=_PATIENCE)
            except queue.Empty:
                if self._stop.is_set():
                    return b""
                waited += _PATIENCE
                if self._on_wait:
                    self._on_wait(waited)
                continue
            if isinstance(chunk, OSError):
                raise chunk
            return chunk

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if self._has_lost:
            self._has_lost = False
            log.warning("some audio was lost, as it came faster than it could be used")
        if not self._unread and not self._has_ended:
            self._unread = self._next_chunk()
            self._has_ended = not self._unread
        data, self._unread = self._unread[: len(buffer)], self._unread[len(buffer) :]
        buffer[: len(data)] = data
        self._taken += len(data)
        return len(data)

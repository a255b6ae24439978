"""Processes that do the listening, so that streams use several cores and never hold up the event loop."""

import asyncio
import errno
import multiprocessing
import os
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from itertools import count

from nrem.errors import InputError, log
from nrem.io.live.pipes import BLOCK
from nrem.io.live.wav import Layout
from nrem.recognition.listener import Heard
from nrem.server.listeners import Listeners, Reply, Setup, answer_calls

_MOST_BLOCKS = 4  # in one turn

Call = Callable[..., list[Heard]]  # a method of Listeners


class WorkerLostError(OSError):
    """Its process has ended, as when the system ran out of memory."""

    def __init__(self) -> None:
        super().__init__(errno.ESRCH, "it ended; is memory short?", "a worker process")


class Worker:
    """It answers calls in the order in which they were made."""

    def __init__(self, setup: Setup) -> None:
        self.streams = 0
        self._pipe, other_end = multiprocessing.Pipe()
        context = multiprocessing.get_context("spawn")
        self._process = context.Process(target=answer_calls, args=(other_end, setup))
        self._process.start()
        other_end.close()
        self._caller = ThreadPoolExecutor(1)

    def reply(self, *call: object) -> Reply:
        """Waits for it. With no call, it is the first."""
        try:
            if call:
                self._pipe.send(call)
            return self._pipe.recv()
        except (EOFError, OSError):
            raise WorkerLostError from None

    def call(self, method: Call, *arguments: object) -> Future[Reply]:
        return self._caller.submit(self.reply, method, *arguments)

    def check(self) -> None:
        if not self._process.is_alive():
            raise WorkerLostError

    def end(self) -> None:
        self._process.kill()
        self._process.join()
        self._caller.shutdown(cancel_futures=True)


@contextmanager
def started_workers(setup: Setup, number: int) -> Iterator[list[Worker]]:
    os.environ["NUMBA_NUM_THREADS"] = "1"  # for them to inherit
    workers = [Worker(setup) for _ in range(number)]
    try:
        for worker in workers:
            if error := worker.reply().error:
                raise InputError(error)
        yield workers
    finally:
        for worker in workers:
            worker.end()


class RemoteStream:
    """One client's audio, on the least busy worker.

    That is given a block at a time, and the next only when it is done. So the clients take turns,
    however much one of them sends. A block is as long as the last turn took, so that a busy worker
    looks less often, and keeps up.
    """

    _keys = count()

    def __init__(self, workers: list[Worker], layout: Layout, client: str) -> None:
        self.layout, self.seconds, self._client = layout, 0.0, client
        self._key, self._unsent, self._blocks = next(self._keys), b"", 1
        self._worker = min(workers, key=lambda worker: worker.streams)
        self._worker.streams += 1

    async def start(self, is_command: bool) -> None:
        await self._heard(self._worker.call(Listeners.start, self._key, self.layout, is_command))

    async def _heard(self, call: Future[Reply]) -> list[Heard]:
        reply = await asyncio.wrap_future(call)
        for warning in reply.warnings:
            log.info("%s: %s", self._client, warning)
        if reply.error:
            raise InputError(reply.error)
        return reply.heard

    def _send(self, size: int) -> Future[Reply]:
        block, self._unsent = self._unsent[:size], self._unsent[size:]
        self.seconds += size / self.layout.frame / self.layout.rate
        return self._worker.call(Listeners.feed, self._key, block)

    def add(self, data: bytes) -> None:
        self._unsent += data

    async def next_block(self) -> list[Heard] | None:
        """What it made final; None if no whole block is waiting."""
        size = self._blocks * int(BLOCK * self.layout.rate) * self.layout.frame
        if len(self._unsent) < size:
            return None
        started = time.monotonic()
        heard = await self._heard(self._send(size))
        self._blocks = min(1 + int((time.monotonic() - started) / BLOCK), _MOST_BLOCKS)
        return heard

    async def flush(self) -> list[Heard]:
        whole = len(self._unsent) - len(self._unsent) % self.layout.frame
        calls = [self._send(whole)] if whole else []
        calls.append(self._worker.call(Listeners.flush, self._key))
        return [one for call in calls for one in await self._heard(call)]

    def drop(self) -> None:
        self._worker.streams -= 1
        self._worker.call(Listeners.drop, self._key)

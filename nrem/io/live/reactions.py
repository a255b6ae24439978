"""Running the user's shell command for each thing heard, without ever waiting for it."""

import math
import os
import queue
import subprocess
import sys
import threading
import time
from collections.abc import Mapping

from nrem.errors import log

MOST_RUNNING, MOST_WAITING = 16, 100
# Seconds that a command has before the next starts, so that quick ones keep their order.
_TURN = 1.0
_LAST_WAIT = 5.0  # seconds, when listening has ended


class Reactions:
    """What was heard goes into the command's environment, and never into its text."""

    def __init__(self, command: str) -> None:
        self._command = command
        self._waiting = queue.Queue[Mapping[str, str]](MOST_WAITING)
        self._running: list[threading.Thread] = []
        self._deadline = math.inf
        threading.Thread(target=self._take_turns, daemon=True).start()

    def _time_left(self) -> float:
        return max(self._deadline - time.monotonic(), 0)

    def _run(self, variables: Mapping[str, str]) -> None:
        try:
            # Our standard input may be the audio, and our standard output is for JSON alone.
            status = subprocess.call(
                self._command,
                shell=True,
                env={**os.environ, **variables},
                stdin=subprocess.DEVNULL,
                stdout=sys.stderr.fileno(),
                start_new_session=True,  # or Ctrl-C would cut it short
            )
        except (OSError, ValueError) as error:
            log.error("--exec could not start its command: %s", error)
        else:
            if status:
                log.error("the command of --exec failed, with the status %d", status)

    def _take_turns(self) -> None:
        while True:
            variables = self._waiting.get()
            self._running = [thread for thread in self._running if thread.is_alive()]
            if len(self._running) < MOST_RUNNING:
                thread = threading.Thread(target=self._run, args=[variables], daemon=True)
                thread.start()
                self._running.append(thread)
                thread.join(min(_TURN, self._time_left()))
            else:
                log.error("--exec skipped a command, as %d are still running", MOST_RUNNING)
            self._waiting.task_done()

    def add(self, variables: Mapping[str, str]) -> None:
        try:
            self._waiting.put_nowait(variables)
        except queue.Full:
            log.error("--exec skipped a command, as %d are still waiting", MOST_WAITING)

    def finish(self) -> None:
        """Start those that are waiting, and give all a little time to end."""
        self._deadline = time.monotonic() + _LAST_WAIT
        self._waiting.join()
        for thread in self._running:
            thread.join(self._time_left())
        if left := sum(thread.is_alive() for thread in self._running):
            log.info("%d commands of --exec are left running", left)

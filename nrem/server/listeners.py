"""Inside a worker process: the model, made ready once, and a listener for each stream of audio."""

import logging
import signal
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import NamedTuple

import numpy as np

from nrem.errors import InputError, log
from nrem.grammar.acceptor import Grammar, word_loop
from nrem.io.live.wav import Layout
from nrem.model.parts import Model
from nrem.recognition.listener import Heard, Listener
from nrem.settings.listening import Listening
from nrem.sources.engine import Engines

_REHEARSED = 100  # frames


class Setup(NamedTuple):
    """How each worker is to listen. It is pickled."""

    open_model: Callable[[], Model]
    grammar: Grammar  # of the commands. It is read once, since it may come from a pipe
    method: str | None
    speaker: str | None
    commands: Listening


class Reply(NamedTuple):
    heard: list[Heard]
    warnings: list[str]
    error: str = ""


class Listeners:
    def __init__(self, setup: Setup) -> None:
        self._setup, self._engine = setup, Engines(setup.open_model())(setup.speaker)
        self._streams: dict[int, tuple[Listener, Layout]] = {}

    def start(self, key: int, layout: Layout, is_command: bool) -> list[Heard]:
        """A wake word is sought among all the model's words, so that none is taken for it."""
        setup = self._setup
        grammar = setup.grammar if is_command else word_loop(self._engine.model.lexicon)
        asked = setup.commands if is_command else Listening()
        listener = Listener(self._engine, layout.rate, setup.method, asked, grammar=grammar)
        self._streams[key] = listener, layout
        return []

    def feed(self, key: int, data: bytes) -> list[Heard]:
        listener, layout = self._streams[key]
        return list(listener.feed(layout.decode(data), in_one_look=True))

    def flush(self, key: int) -> list[Heard]:
        return list(self._streams[key][0].stall())

    def drop(self, key: int) -> list[Heard]:
        self._streams.pop(key, None)
        return []

    def rehearse(self) -> None:
        """Sources and kernels load on first use, which the first client should not wait for."""
        layout = Layout(16000)
        hum = np.random.default_rng(0).normal(0, 100, layout.rate).astype("<i2")
        self.start(-1, layout, is_command=True)
        self.feed(-1, hum.tobytes())
        self.flush(-1)
        self.drop(-1)
        if (engine := self._engine).voice.basis:  # the first pass, which only heavy noise calls for
            speech = next(iter(engine.model.speech.values()))
            engine.first_pass.analyze(engine.model.prepared(speech)[0][:_REHEARSED], [])


class _Warnings(logging.Handler):
    """Kept for the server to log, since it knows whose audio they are about."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.messages: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.messages.append(record.getMessage())


def answer_calls(server: Connection, setup: Setup) -> None:
    """A first reply says that it is ready. Then each call gets one, until the server has gone."""
    for number in (signal.SIGINT, signal.SIGTERM):  # they are sent to the server too
        signal.signal(number, signal.SIG_IGN)
    log.handlers, log.propagate = [warnings := _Warnings()], False
    with suppress(EOFError, ConnectionError):
        try:
            (listeners := Listeners(setup)).rehearse()
        except InputError as error:
            return server.send(Reply([], [], str(error)))
        server.send(Reply([], []))
        while True:
            method, *arguments = server.recv()
            warnings.messages = []
            try:
                reply = Reply(method(listeners, *arguments), warnings.messages)
            except Exception as error:  # a fault in one stream must not end the others
                reply = Reply([], warnings.messages, str(error) or repr(error))
            server.send(reply)

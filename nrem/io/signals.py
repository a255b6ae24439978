"""Keeping Ctrl-C and SIGTERM from being lost."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

CLOSED_PIPE = 13  # SIGPIPE, which Windows does not define


@contextmanager
def signals_held() -> Iterator[None]:
    """Act on signals only after the block.

    C libraries that read through Python callbacks swallow what a handler raises there, and take
    the failed read for a damaged file.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    names = ("SIGINT", "SIGTERM", "SIGHUP", "SIGALRM")
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    handlers = {number: signal.getsignal(number) for number in numbers}
    handlers = {number: handler for number, handler in handlers.items() if callable(handler)}
    arrived: list[int] = []
    try:
        for number in handlers:
            signal.signal(number, lambda number, _: arrived.append(number))
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for number in arrived:
            signal.raise_signal(number)


@contextmanager
def stop_on_interrupt() -> Iterator[threading.Event]:
    """Inside, a first Ctrl-C or SIGTERM only sets the event, so that work can end in order.

    A second aborts. Leaving sets it too, for the threads that wait on it.
    """
    stop = threading.Event()
    before = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}

    def on_signal(number: int, _: object) -> None:
        if stop.is_set():
            raise KeyboardInterrupt if number == signal.SIGINT else SystemExit(128 + number)
        stop.set()

    try:
        for number in before:
            signal.signal(number, on_signal)
        yield stop
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
        stop.set()

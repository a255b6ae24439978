"""The error type for bad input, and the log that warnings go to."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

log = logging.getLogger("nrem")


class InputError(ValueError):
    """Input that cannot be used. The message is one line and names the cause."""


class OutputError(InputError):
    """An output that will not be written. It ends the run, being no fault of one utterance."""


@contextmanager
def blame(place: object) -> Iterator[None]:
    """Put a file, line or key in front of the input errors raised inside."""
    try:
        yield
    except OutputError:
        raise
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


@contextmanager
def naming(name: object) -> Iterator[None]:
    """Give this name to a system error that has none, as that of a full disk has not."""
    try:
        yield
    except OSError as error:
        error.filename = error.filename or str(name)
        raise


@contextmanager
def known_as(name: object, hidden: object) -> Iterator[None]:
    """In system errors, let the user's name stand for the hidden file or folder that will become it."""
    try:
        yield
    except OSError as error:
        if str(error.filename).startswith(str(hidden)):
            error.filename = f"{name}{str(error.filename).removeprefix(str(hidden))}"
        raise

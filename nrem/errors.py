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

"""Working through utterances, where a bad one is reported and the rest go on."""

import sys
from collections.abc import Callable, Iterable
from typing import TypeVar

from nrem.errors import InputError, OutputError, log
from nrem.io.kaldi.specifier import parse_rspecifier

Value = TypeVar("Value")


class NothingDoneError(Exception):
    """Every utterance failed. Raised to keep an empty result from replacing an earlier one."""


class Batch:
    def __init__(self) -> None:
        self.total = 0
        self.failed: set[str] = set()
        self.permissive = False

    def follow(self, *rspecifiers: str) -> None:
        """Forgive failures if a specifier has the option p."""
        self.permissive |= any(parse_rspecifier(text).permissive for text in rspecifiers)

    def reject(self, key: str, error: InputError) -> None:
        if key not in self.failed:
            log.warning("%s: %s", key, error)
        self.failed.add(key)

    def run(
        self,
        entries: Iterable[tuple[str, Callable[[], Value]]],
        work: Callable[[str, Value], object],
    ) -> None:
        if sys.stderr.isatty():
            from tqdm import tqdm

            entries = tqdm(entries, unit=" utterances", leave=False)
        before = self.total
        for key, load in entries:
            self.total += 1
            log.debug("%s", key)
            try:
                work(key, load())
            except OutputError:
                raise
            except InputError as error:
                self.reject(key, error)
        if self.total == before:
            raise InputError("the input holds no utterances")
        if len(self.failed) == self.total:
            raise NothingDoneError

    def collect(self, entries: Iterable[tuple[str, Callable[[], Value]]]) -> dict[str, Value]:
        values: dict[str, Value] = {}
        self.run(entries, values.__setitem__)
        return values

    def finish(self) -> int:
        """Print the last line, and return the exit status."""
        if self.total:
            print(f"Done {self.total - len(self.failed)} of {self.total}", file=sys.stderr)
        return int(bool(self.failed) and not self.permissive)

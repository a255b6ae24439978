"""A second table, looked up by the keys of a first."""

from collections.abc import Callable

from nrem.arrays import Floats
from nrem.errors import InputError, blame
from nrem.io.kaldi.table import read_matrices
from nrem.io.text import Keyed


class SideTable:
    """It reads on only until it has the key, so a pipe in the same order takes no memory."""

    def __init__(self, rspecifier: str) -> None:
        self._name, self._entries = rspecifier, read_matrices(rspecifier)
        self._passed: Keyed[Callable[[], Floats]] = Keyed()

    def take(self, key: str) -> Floats:
        while key not in self._passed:
            if (entry := next(self._entries, None)) is None:
                raise InputError(f"{self._name} has no entry for it")
            self._passed[entry.key] = entry.load
        with blame(self._name):
            return self._passed.pop(key)()

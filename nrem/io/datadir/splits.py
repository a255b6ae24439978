"""A corpus that comes in splits: which of them a job reads."""

import re
from collections.abc import Callable, Iterable, Sequence
from typing import Literal, TypeVar

Split = Literal["train", "dev", "test"]
Item = TypeVar("Item")

_NAMES: dict[Split, str] = {
    "test": "test(ing)?|eval(uation)?",
    "dev": "dev|val(id(ation)?)?",
    "train": "train.*",
}
# In order of choice. Tuning on the test split would spoil its figures.
_SUITED: dict[Split, tuple[Split, ...]] = {
    "train": ("train",),
    "dev": ("dev", "train"),
    "test": ("test", "dev"),
}


def split_named(names: Iterable[str]) -> Split | None:
    """By any of the names, in any case."""
    lowered = [name.lower() for name in names]
    for split, pattern in _NAMES.items():
        if any(re.fullmatch(pattern, name) for name in lowered):
            return split
    return None


def suited_to(
    job: Split, items: Sequence[Item], split_of: Callable[[Item], Split | None]
) -> list[Item]:
    """Those of the first split that suits the job; or all, if none does."""
    for split in _SUITED[job]:
        if chosen := [one for one in items if split_of(one) == split]:
            return chosen
    return list(items)

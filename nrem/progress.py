"""Showing how far long work has come."""

import logging
import sys
from collections.abc import Iterable, Iterator
from typing import TypeVar

from nrem.errors import log

Item = TypeVar("Item")

_REPORTS = 5


def with_progress(items: Iterable[Item], total: int, unit: str) -> Iterator[Item]:
    """A bar on a terminal, and elsewhere a few lines in the log."""
    if sys.stderr and sys.stderr.isatty() and log.isEnabledFor(logging.INFO):
        from tqdm import tqdm

        yield from tqdm(items, total=total, unit=f" {unit}", leave=False)
        return
    for done, item in enumerate(items, 1):
        yield item
        if done * _REPORTS // total > (done - 1) * _REPORTS // total:
            log.info("%d of %d %s", done, total, unit)

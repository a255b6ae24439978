"""Turning a tool's arguments into the library's inputs. Imported late, as it needs NumPy."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from nrem.arrays import Floats
from nrem.io.datadir import Utterance, find_utterances
from nrem.io.table import write_arrays

if TYPE_CHECKING:
    from nrem.model.parts import Model


def open_model(folder: Path, settings: Mapping[str, object]) -> "Model":
    from nrem.model.folder import load_model
    from nrem.solver.coding import check_device

    check_device(str(settings.get("device", "cpu")))
    return load_model(folder).with_settings(settings)


def utterance_entries(
    paths: Iterable[Path], channel: int = -1, *, transcribed: bool = False
) -> list[tuple[str, Callable[[], Utterance]]]:
    found = find_utterances(paths, transcribed=transcribed)
    return [(utterance.key, partial(replace, utterance, channel=channel)) for utterance in found]


@contextmanager
def optional_arrays(wspecifier: str | None) -> Iterator[Callable[[str, Floats], None]]:
    """Like `write_arrays`, but with no specifier nothing is written."""
    if wspecifier:
        with write_arrays(wspecifier) as write:
            yield write
    else:
        yield lambda key, values: None

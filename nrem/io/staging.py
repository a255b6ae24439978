"""Many files that enter a folder as one, beside whatever else its owner keeps there.

They are gathered in a hidden subfolder. Renaming that is the moment at which they count; from then
on, whoever next opens the folder finishes moving them in.
"""

import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from nrem.io.atomic import locked, write_lines

_GATHERING, _WHOLE = ".nrem-partial", ".nrem-whole"
_OUTDATED = ".nrem-outdated"
_INDEX = "wav.scp"  # goes first and comes last, so that no other program sees a mixture as whole


def _move_in(folder: Path) -> None:
    whole = folder / _WHOLE
    if (whole / _INDEX).exists():
        (folder / _INDEX).unlink(missing_ok=True)
        for name in (whole / _OUTDATED).read_text("utf-8").splitlines():
            (folder / name).unlink(missing_ok=True)
        files = [path for path in whole.rglob("*") if path.is_file() and path.name != _OUTDATED]
        for path in sorted(files, key=lambda path: path == whole / _INDEX):
            target = folder / path.relative_to(whole)
            target.parent.mkdir(exist_ok=True)
            shutil.move(path, target) if target.parent.is_symlink() else path.replace(target)
    shutil.rmtree(whole, ignore_errors=True)


def finish_staged(folder: Path) -> None:
    """Complete the work of a run that was killed while it moved its files in."""
    if (folder / _WHOLE).exists():
        with locked(folder / _WHOLE):
            _move_in(folder)


def publish(stage: Path, outdated: Iterable[str]) -> None:
    """Let the gathered files count, and remove the outdated ones."""
    write_lines(stage / _OUTDATED, [name for name in outdated if not (stage / name).exists()])
    stage.rename(stage.with_name(_WHOLE))


@contextmanager
def staging(folder: Path) -> Iterator[Path]:
    """Give a folder to gather files in. Unless it is published, nothing changes."""
    is_new, stage = not folder.exists(), folder / _GATHERING
    folder.mkdir(parents=True, exist_ok=True)
    try:
        with locked(folder / _WHOLE):
            _move_in(folder)
            shutil.rmtree(stage, ignore_errors=True)
            try:
                yield stage
            finally:
                shutil.rmtree(stage, ignore_errors=True)
                _move_in(folder)
    finally:
        if is_new:
            with suppress(OSError):  # it stays unless it is empty
                folder.rmdir()

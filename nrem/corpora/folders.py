"""Finding things in a licensed corpus, whose copies differ in letter case and depth."""

from pathlib import Path

from nrem.errors import log


def child(folder: Path | None, path: str) -> Path | None:
    """The folder at a relative path, in any letter case."""
    for name in filter(None, path.split("/")):
        if folder is None or not folder.is_dir():
            return None
        folder = next(
            (one for one in sorted(folder.iterdir()) if one.name.lower() == name.lower()), None
        )
    return folder if folder and folder.is_dir() else None


def find_root(start: Path, inner: tuple[str, ...], marker: str) -> Path | None:
    """The folder that holds `marker`: one of the usual places, in `start` or in a child of it."""
    tops = [start, *sorted(one for one in start.iterdir() if one.is_dir())]
    return next(
        (root for top in tops for path in ("", *inner) if child(root := child(top, path), marker)),
        None,
    )


def existing(root: Path, paths: list[str]) -> dict[str, Path]:
    """Those of the folders that exist, with a warning about the others."""
    found = {path: folder for path in paths if (folder := child(root, path))}
    if missing := [path for path in paths if path not in found]:
        shown = ", ".join(missing[:4]) + f" and {len(missing) - 4} more" * (len(missing) > 4)
        log.warning("looked in %s for %s; going on without", root, shown)
    return found


def files_in(folder: Path, suffix: str) -> list[Path]:
    return sorted(path for path in folder.rglob("[!.]*") if path.suffix.lower() == suffix)

#!/usr/bin/env python3
"""Run a job, unless its stamp shows that it has run with the same command, inputs and nrem."""

import argparse
import fcntl
import hashlib
import importlib.util
import json
import os
import re
import resource
import shlex
import subprocess
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

AUDIO = {".wav", ".flac", ".ogg", ".mp3", ".sph", ".08"}
LARGE = 1 << 26  # bytes; every job would otherwise read all of a large model twice


def glance(path: Path) -> str:
    """Size and time, for what is too large to read."""
    return (
        f"{path} {path.stat().st_size} {path.stat().st_mtime_ns}"
        if os.path.isfile(path)
        else str(path)
    )


def is_large(path: Path) -> bool:
    return path.suffix != ".scp" and path.stat().st_size > LARGE


def version() -> Iterator[str]:
    """Of the nrem that these scripts run. A checkout changes under one number, so its code counts."""
    root = Path(__file__).resolve().parent.parent
    if (root / "setup.cfg").exists():
        package = root / "nrem"
        yield from re.findall(r"(?m)^version\b.*", (root / "setup.cfg").read_text())
    elif (spec := importlib.util.find_spec("nrem")) and spec.origin:
        package = Path(spec.origin).parent
        yield from sorted(path.name for path in package.parent.glob("nrem-*.dist-info"))
    else:
        return
    yield hashlib.sha1(b"".join(map(Path.read_bytes, sorted(package.rglob("*.py"))))).hexdigest()


def facts(path: Path) -> Iterator[str]:
    if path.is_dir():
        # The audio of a data dir is reached through its wav.scp.
        is_data_dir = (path / "wav.scp").exists()
        for child in sorted(path.glob("[!.]*")):
            if not is_data_dir or (child.is_file() and child.suffix not in AUDIO):
                yield from facts(child)
    elif not path.is_file() or path.suffix.lower() in AUDIO or is_large(path):
        yield glance(path)
    else:
        with path.open("rb") as file:
            yield f"{path} {hashlib.file_digest(file, 'sha1').hexdigest()}"
        if path.suffix == ".scp":
            listed = re.findall(
                r"(?m)^\S+[ \t]+(.+?)(?::\d+)?\s*$", path.read_text(errors="replace")
            )
            yield from (glance(Path(name)) for name in sorted(set(listed)))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--check", action="store_true", help="only say by the status whether it is done"
    )
    parser.add_argument("--inputs", nargs="*", type=Path, default=[], help="files and folders")
    parser.add_argument(
        "--outputs", nargs="*", type=Path, default=[], help="redo the job if one is gone"
    )
    parser.add_argument("--stamp", type=Path, required=True)
    parser.add_argument("command", nargs="+", help="after --; the words | and > are the shell's")
    job = parser.parse_args()
    if not job.check:
        # Held until we exit. A killed launcher can leave this job's twin queued or running.
        with suppress(OSError):  # some cluster file systems have no locks
            lock = os.open(job.stamp.with_suffix(".lock"), os.O_WRONLY | os.O_CREAT, 0o666)
            fcntl.flock(lock, fcntl.LOCK_EX)
    state = [*version(), *job.command, *(fact for path in job.inputs for fact in facts(path))]
    fingerprint = hashlib.sha1(ascii(state).encode()).hexdigest()
    if (
        job.stamp.exists()
        and fingerprint in job.stamp.read_text()
        and all(map(Path.exists, job.outputs))
    ):
        return 0
    if job.check:
        return 1
    job.stamp.unlink(missing_ok=True)
    line = " ".join(word if word in ("|", ">") else shlex.quote(word) for word in job.command)
    print("#", line, flush=True)
    if status := subprocess.call(["bash", "-o", "pipefail", "-c", line]):
        return status
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    partial = job.stamp.with_suffix(".partial")
    partial.write_text(
        json.dumps({"fingerprint": fingerprint, "cpu_seconds": used.ru_utime + used.ru_stime})
    )
    partial.replace(job.stamp)
    return 0


if __name__ == "__main__":
    sys.exit(main())

#!/usr/bin/env python3
"""Run a job, unless its stamp shows that it has run with the same command and the same inputs."""

import argparse
import hashlib
import json
import os
import re
import resource
import shlex
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

AUDIO = {".wav", ".flac", ".ogg", ".mp3", ".sph", ".08"}


def glance(path: Path) -> str:
    """Size and time, for what is too large to read."""
    return (
        f"{path} {path.stat().st_size} {path.stat().st_mtime_ns}"
        if os.path.isfile(path)
        else str(path)
    )


def facts(path: Path) -> Iterator[str]:
    if path.is_dir():
        # The audio of a data dir is reached through its wav.scp.
        is_data_dir = (path / "wav.scp").exists()
        for child in sorted(path.glob("[!.]*")):
            if not is_data_dir or (child.is_file() and child.suffix not in AUDIO):
                yield from facts(child)
    elif not path.is_file() or path.suffix.lower() in AUDIO:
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
    state = [*job.command, *(fact for path in job.inputs for fact in facts(path))]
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

"""What the benchmarks share. Both work in the folder that egs/aurora2/run.sh --open wrote."""

import os
import subprocess
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from nrem.evaluation.words import error_counts
from nrem.io.datadir import read_data_dir, write_data_dir
from nrem.io.table import read_transcripts
from tests.helpers import ENV

CONDITIONS = ["clean", *(f"{group}_{snr}" for group in "AB" for snr in (20, 15, 10, 5, 0, -5))]


class Run(NamedTuple):
    seconds: float
    megabytes: float
    output: str


def command(*words):
    """Run a tool as a whole process."""
    with tempfile.TemporaryFile("w+") as output:
        started = time.perf_counter()
        process = subprocess.Popen(
            [str(word) for word in words], stdout=output, stderr=subprocess.DEVNULL, env=ENV
        )
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = time.perf_counter() - started, status
        if status:
            raise RuntimeError(f"failed: {words}")
        output.seek(0)
        return Run(seconds, usage.ru_maxrss / 1024, output.read())


def dev_set(work, conditions, every=1):
    """Every so many utterances of some conditions. The conditions take turns at the strings."""
    utterances = read_data_dir(work / "data/dev", transcribed=True)
    return [
        one
        for n, name in enumerate(conditions)
        for one in [u for u in utterances if u.key.endswith(f"-{name}")][n % every :: every]
    ]


def as_dir(work, name, utterances):
    write_data_dir(folder := Path(work, "bench", name), utterances)
    return folder


def duration(utterances):
    return sum((audio := one.audio()).length / audio.rate for one in utterances)


def word_error(utterances, heard):
    errors, words = error_counts(
        [(one.words, found) for one, found in zip(utterances, heard, strict=True)]
    ).sum(axis=0)
    return 100 * errors / words


def sentences(run, utterances):
    with tempfile.NamedTemporaryFile("w") as file:
        print(run.output, file=file, flush=True)
        heard = read_transcripts(file.name)
    return [heard[one.key] for one in utterances]


def row(*cells):
    print(
        "| "
        + " | ".join(f"{cell:.1f}" if isinstance(cell, float) else str(cell) for cell in cells)
        + " |",
        flush=True,
    )


def head(*names):
    print()
    row(*names)
    print("|---" * len(names) + "|")

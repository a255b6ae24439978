"""What the benchmarks share. Both work in the folder that egs/aurora2/run.sh --open wrote."""

import subprocess
import sys
import tempfile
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


# A child's peak memory starts at its parent's, so a small process stands in between.
METER = """
import resource, subprocess, sys, time
started = time.perf_counter()
subprocess.run(sys.argv[1:], stderr=subprocess.DEVNULL, check=True)
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
print(time.perf_counter() - started, peak / 1024, file=sys.stderr)
"""


def command(*words):
    """Run a tool as a whole process."""
    done = subprocess.run(
        [sys.executable, "-c", METER, *words], capture_output=True, text=True, env=ENV, check=True
    )
    return Run(*map(float, done.stderr.split()), done.stdout)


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

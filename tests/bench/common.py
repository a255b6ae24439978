"""What the benchmarks share. Most work in the folder that egs/aurora2/run.sh --open wrote."""

import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from nrem.io.datadir.utterances import read_data_dir, write_data_dir
from nrem.io.kaldi.table import read_transcripts
from nrem.search.edits import error_counts
from tests.helpers import ENV

STANDARD_GFLOPS = 80
CONDITIONS = ["clean", *(f"{group}_{snr}" for group in "AB" for snr in (20, 15, 10, 5, 0, -5))]
TINY_MODEL = {
    "basis_atoms": 200,
    "max_exemplars": 4,
    "gaussians": 2,
    "noisy_copies": 0,
    "dnn_steps": 80,
}


def sized(full, tiny):
    """The full size, unless tests/bench/tiny.py only checks that the benchmark runs."""
    return tiny if os.environ.get("NREM_BENCH_TINY") else full


class Run(NamedTuple):
    seconds: float  # of CPU time, scaled
    elapsed: float  # by the clock
    megabytes: float
    output: str


# A child's peak memory starts at its parent's, so a small process stands in between.
METER = """
import resource, subprocess, sys, time
started = time.perf_counter()
subprocess.run(sys.argv[1:], stderr=subprocess.DEVNULL, check=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
elapsed = time.perf_counter() - started
print(used.ru_utime + used.ru_stime, elapsed, used.ru_maxrss / 1024, file=sys.stderr)
"""


def cpu_time(function):
    started = time.process_time()
    function()
    return time.process_time() - started


def _product():
    """A float32 matrix product, and its time on the standard core."""
    square, out = np.ones((2, 1000, 1000), np.float32)
    return partial(np.matmul, square, square, out=out), 2 / STANDARD_GFLOPS


def core_speed():
    """How fast this core is just now, against the standard one."""
    product, standard = _product()
    return standard / np.median([cpu_time(product) for _ in range(sized(7, 1))])


def speed_of_two():
    """Likewise by the clock, with two cores at work. They may share a physical one."""

    def work(product):
        started = time.perf_counter()
        for _ in range(20):
            product()
        return (time.perf_counter() - started) / 20

    (first, standard), (second, _) = _product(), _product()
    with ThreadPoolExecutor(2) as pool:
        return standard / np.mean(list(pool.map(work, (first, second))))


def scaled_times(functions, rounds):
    """Each function's least CPU time, as on the standard core. They take turns with the product."""
    product, standard = _product()
    times = [
        [(cpu_time(product), cpu_time(one)) for one in functions] for _ in range(sized(rounds, 1))
    ]
    products, least = np.min(times, axis=0).T
    return (least * standard / products.min()).tolist()


def command(*words, threads=1, **variables):
    """Run a tool as a whole process."""
    before, env = core_speed(), ENV | {"NUMBA_NUM_THREADS": str(threads)} | variables
    done = subprocess.run(
        [sys.executable, "-c", METER, *words], capture_output=True, text=True, env=env, check=True
    )
    seconds, elapsed, megabytes = map(float, done.stderr.split())
    return Run(float(seconds * (before + core_speed()) / 2), elapsed, megabytes, done.stdout)


def dev_set(work, conditions, every=1, part="dev"):
    """Every so many utterances of some conditions. The conditions take turns at the strings."""
    utterances = read_data_dir(work / "data" / part, transcribed=True)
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

"""Fuzzes one parser, and keeps each new kind of failure in WORK/findings. CI does not run this.

A failure is any error but InputError, ten seconds on one input, or 500 MB for it. atheris makes small
changes to small files. Then pieces of those files are repeated, to find work that grows too fast.

Usage, with the extra `fuzz`: python -m tests.fuzz.run WORK TARGET [SECONDS]
"""

import logging
import resource
import signal
import sys
import tempfile
import time
import traceback
import warnings
import zlib
from pathlib import Path

import atheris
import numpy as np

with atheris.instrument_imports(include=["nrem.io", "nrem.grammar", "nrem.model", "nrem.settings"]):
    from nrem.errors import InputError
    from tests.fuzz.targets import TARGETS, parse

LONGEST = 10  # seconds, with the instruments that slow Python several times over
MOST_MEMORY = 500 << 20
STRETCHED = 100_000  # bytes


class TooSlowError(BaseException):
    pass


def give_up(*_):
    raise TooSlowError


def limit_memory():
    used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (used + MOST_MEMORY, resource.RLIM_INFINITY))


def try_input(name, data, findings):
    try:
        with tempfile.TemporaryDirectory() as folder:
            signal.setitimer(signal.ITIMER_PROF, LONGEST)
            try:
                parse(name, data, Path(folder))
            finally:
                signal.setitimer(signal.ITIMER_PROF, 0)
    except InputError:
        pass
    except (Exception, TooSlowError) as error:
        ours = [
            one for one in traceback.extract_tb(error.__traceback__) if "/nrem/" in one.filename
        ]
        place = f"{Path(ours[-1].filename).stem}.{ours[-1].lineno}" if ours else "elsewhere"
        if not (path := findings / f"{name}-{type(error).__name__}-{place}").exists():
            path.write_bytes(data)
            print(f"FOUND {path.name}: {str(error)[:200]}", flush=True)


def stretched(seeds, seconds):
    rng, end = np.random.default_rng(0), time.monotonic() + seconds
    while time.monotonic() < end:
        seed = seeds[rng.integers(len(seeds))]
        start = rng.integers(min(len(seed), 2000))
        piece = seed[start : start + rng.choice([1, 1, 2, 3, 8, 30])]
        spoiler = rng.choice([b"", b"!"])  # a pattern backtracks only when it fails
        yield seed[:start] + piece * (STRETCHED // len(piece)) + spoiler + seed[start:]


def main(work, name, seconds="180"):
    corpus, findings = Path(work, name), Path(work, "findings")
    for folder in (corpus, findings):
        folder.mkdir(parents=True, exist_ok=True)
    seeds = list(TARGETS[name].seeds())
    for seed in seeds:
        (corpus / f"{zlib.crc32(seed):08x}").write_bytes(seed)
    logging.disable()
    warnings.simplefilter("error", RuntimeWarning)
    signal.signal(signal.SIGPROF, give_up)
    limit_memory()
    for data in stretched(seeds, int(seconds) / 5):
        try_input(name, data, findings)
    flags = f"-max_total_time={seconds}", "-timeout=60", f"-artifact_prefix={findings}/{name}-"
    atheris.Setup([sys.argv[0], *flags, str(corpus)], lambda data: try_input(name, data, findings))
    atheris.Fuzz()


if __name__ == "__main__":
    main(*sys.argv[1:])

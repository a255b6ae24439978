"""Kernels from threads and pools, and their stored builds. Each test needs a process of its own."""

import sys

import pytest

from tests.helpers import ROOT, run

POOLS = """
import multiprocessing, os, threading
from concurrent.futures import ThreadPoolExecutor
import numpy as np
from nrem.solver.coding import solve
from tests.solver.problems import problem

def job(seed):
    return solve(*problem(windows=200, seed=seed))

def after_the_main_thread():
    threading.main_thread().join()
    print(np.array_equal(job(0), expected[0]))

if __name__ == "__main__":
    expected = [job(seed) for seed in range(8)]
    print(1 < threading.active_count() <= 3)
    with ThreadPoolExecutor(4) as pool:
        print(np.array_equal(list(pool.map(job, range(8))), expected))
    for method in ("fork", "spawn"):
        with multiprocessing.get_context(method).Pool(1) as pool:
            print(np.array_equal(pool.map_async(job, range(8)).get(120), expected))
    threading.Thread(target=after_the_main_thread).start()
"""
TOY = """
from nrem.jit import kernel
from other import FACTOR

@kernel
def scaled(x):
    return FACTOR * x

print(scaled(21))
"""


def test_threads_and_pools_get_the_same_weights(tmp_path):
    (tmp_path / "pools.py").write_text(POOLS)
    env = {"NUMBA_NUM_THREADS": "3", "PYTHONPATH": str(ROOT)}
    assert run(sys.executable, tmp_path / "pools.py", env=env).stdout == "True\n" * 5


def test_an_error_on_any_thread_reaches_the_caller(monkeypatch):
    from nrem.solver import threads

    monkeypatch.setattr(threads, "thread_count", lambda: 3)
    done = []
    threads.share_out(done.append, 10, 4)
    assert sorted(done, key=lambda part: part.start) == [slice(0, 4), slice(4, 8), slice(8, 10)]
    with pytest.raises(ZeroDivisionError):
        threads.share_out(lambda part: 1 / (part.start - 4), 10, 4)


def test_a_build_is_reused_only_if_it_is_whole_and_fits(tmp_path):
    (tmp_path / "toy.py").write_text(TOY)
    (tmp_path / "other.py").write_text("FACTOR = 2")

    def compiles(answer="42", **env):
        env |= {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "PYTHONPATH": str(ROOT)}
        done = run(sys.executable, "-B", tmp_path / "toy.py", env=env)
        assert done.stdout.strip() == answer
        return "compiling" in done.stderr

    assert compiles()
    [build] = (tmp_path / "cache").rglob("*.kernel")
    whole = build.read_bytes()
    assert compiles(NUMBA_CPU_NAME="generic", NUMBA_CPU_FEATURES="")
    assert compiles(NUMBA_BOUNDSCHECK="1")
    assert build.read_bytes() == whole
    build.write_bytes(whole[:1000] + bytes(500) + whole[1500:])
    assert compiles()
    build.write_bytes(b"")
    assert compiles()
    assert not compiles()
    (tmp_path / "other.py").write_text("FACTOR = 3")
    assert compiles("63")


@pytest.mark.parametrize(
    "change",
    ["sys.modules['nrem.jit.internals'] = None", "del numba.core.compiler.CompileResult._reduce"],
)
def test_kernels_run_with_a_numba_whose_insides_have_changed(tmp_path, change):
    (tmp_path / "toy.py").write_text(f"import sys, numba\n{change}\n{TOY}")
    (tmp_path / "other.py").write_text("FACTOR = 2")
    env = {"NUMBA_CACHE_DIR": str(tmp_path), "PYTHONPATH": str(ROOT)}
    done = run(sys.executable, tmp_path / "toy.py", env=env)
    assert done.stdout == "42\n" and "each run compiles afresh" in done.stderr

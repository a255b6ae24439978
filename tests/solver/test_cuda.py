import importlib.util
import sys

import pytest

from nrem.io.audio import write_wav
from tests.helpers import RATE, ROOT, run, sentence

SIMULATOR = {"NUMBA_ENABLE_CUDASIM": "1"}
needs_cuda_extra = pytest.mark.skipif(
    not importlib.util.find_spec("numba_cuda"), reason="nrem's cuda extra is not installed"
)


@needs_cuda_extra
def test_the_kernel_matches_the_reference_under_the_simulator():
    assert (
        run(sys.executable, "-m", "tests.solver.simulated_gpu", env=SIMULATOR, cwd=ROOT).stdout
        == "matched\n"
    )


@needs_cuda_extra
def test_a_whole_decode_under_the_simulator(corpus, tmp_path):
    tiny = """--num-mel-bins=5 --frame-shift=30 --unit=word --max-exemplars=1 --silence-exemplars=1
        --silence-lengths=2,2 --stretch=0 --max-states=4 --basis-length=8 --basis-atoms=150"""
    run("nrem-train", *tiny.split(), "--noise", corpus / "noise", corpus / "train", tmp_path / "m")
    write_wav(tmp_path / "a.wav", sentence(["stop"], 50, pause=0.06), RATE)
    decode = (
        "nrem-recognize",
        "--method=nrem",
        "--iterations=2",
        "--drop=0",
        "--tolerance=0",
        "--beam=0.02",
        "--penalty-nrem=0.2,0.2,0.2",
        "--ctm=-",
        "--write-text=/dev/null",
        tmp_path / "m",
        tmp_path / "a.wav",
    )
    on_gpu = run(*decode, "--device=cuda", env=SIMULATOR).stdout
    assert on_gpu == run(*decode).stdout and " stop " in on_gpu


@needs_cuda_extra
def test_the_kernel_compiles_to_ptx():
    code = """
from types import SimpleNamespace
from numba import cuda, float32, int64
from numba.cuda import dispatcher
# numba asks the device which architecture to compile the kernel's helpers for.
dispatcher.get_current_device = lambda: SimpleNamespace(compute_capability=(7, 5))
from nrem.solver.cuda_kernels import fit_tiles
flat = float32[::1]
types = int64[:, ::1], flat, flat, float32[:, :, ::1], float32[:, ::1], flat, flat, int64
print(cuda.compile_ptx(fit_tiles, types, cc=(7, 5), device=False)[0])
"""
    ptx = run(sys.executable, "-c", code).stdout
    assert ".entry" in ptx and "ld.shared" in ptx


def test_no_device_is_a_clear_error(corpus, model_dir):
    done = run(
        "nrem-recognize",
        "--device=cuda",
        model_dir,
        corpus / "test",
        ok=False,
        env={"CUDA_VISIBLE_DEVICES": ""},
    )
    assert done.stderr.count("\n") == 1 and "needs an NVIDIA GPU" in done.stderr

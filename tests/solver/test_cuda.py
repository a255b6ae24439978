import importlib.util
import sys

import numpy as np
import pytest

from nrem.io.audio.writing import write_wav
from nrem.settings.solver import Solver
from nrem.solver.cells import fit_cells
from nrem.solver.codebook import Codebook
from nrem.solver.coding import encode
from tests.helpers import RATE, ROOT, run, sentence
from tests.solver.mock_gpu import mock_gpu
from tests.solver.problems import cell_problem, problem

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
        --silence-lengths=2,2 --stretch=0 --max-states=4 --basis-length=8 --basis-atoms=150
        --dnn-steps=0"""
    run("nrem-train", *tiny.split(), "--noise", corpus / "noise", corpus / "train", tmp_path / "m")
    write_wav(tmp_path / "a.wav", sentence(["stop"], 50, pause=0.06), RATE)
    decode = (
        "--method=nrem",
        "--iterations=2",
        "--beam=0.02",
        "--penalty-nrem=0.2,0.2,0.2",
        "--ctm=-",
        "--write-text=/dev/null",
        tmp_path / "m",
        tmp_path / "a.wav",
    )
    # The simulator spins at every barrier, until Python next switches threads.
    hurried = "import sys, nrem.cli; sys.setswitchinterval(1e-5); nrem.cli.main()"
    simulated = sys.executable, "-c", hurried, "recognize", "--device=cuda"
    on_gpu = run(*simulated, *decode, env=SIMULATOR, cwd=ROOT).stdout
    assert on_gpu == run("nrem-recognize", *decode).stdout and " stop " in on_gpu


@needs_cuda_extra
def test_the_ptx_has_no_local_memory_and_no_float64():
    ptx = run(sys.executable, "-m", "tests.solver.ptx", cwd=ROOT).stdout
    assert ptx.count(".entry") == 5 and "ld.shared.f32" in ptx and "fma.rn.f32" in ptx
    assert ".local" not in ptx and ".f64" not in ptx


@needs_cuda_extra
def test_dictionaries_and_spectrograms_go_up_once():
    batch, settings = cell_problem(), Solver(device="cuda")
    y, atoms = problem(windows=2, atoms=200)
    codebook = Codebook(atoms)
    with mock_gpu() as gpu:
        fit_cells(*batch, settings)
        encode(y, codebook, [], np.zeros(200), settings)
        assert gpu.uploaded > batch[1].values.nbytes + atoms.nbytes
        gpu.uploaded = 0
        fit_cells(*batch, settings)
        assert gpu.uploaded == 12 * len(batch[3].starts)
        encode(y, codebook, [], np.zeros(200), settings)
        assert gpu.uploaded < atoms.nbytes / 5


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

import shutil
import sys
import sysconfig

from tests.helpers import ROOT, run


def test_the_demo_runs_from_a_wheel_outside_the_checkout(tmp_path):
    source, venv = tmp_path / "source", tmp_path / "venv"
    shutil.copytree(ROOT / "nrem", source / "nrem", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("steps", "utils"):
        shutil.copytree(ROOT / name, source / name)
    for name in ("setup.cfg", "pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", tmp_path, source)
    shutil.rmtree(source)
    run(sys.executable, "-m", "venv", "--without-pip", venv)
    run(
        sys.executable,
        "-m",
        "pip",
        "--python",
        venv / "bin/python",
        "install",
        "--no-deps",
        *tmp_path.glob("nrem-*.whl"),
    )
    # The dependencies are borrowed. The editable nrem beside them is not, as its .pth file is not read.
    (next(venv.glob("lib/*/site-packages")) / "borrowed.pth").write_text(
        sysconfig.get_path("purelib")
    )
    # So are the compiled kernels, which are named after their source wherever that lies.
    (kernels := tmp_path / "kernels").mkdir()
    (kernels / "nrem").symlink_to(ROOT / "nrem/__pycache__")
    options = {"cwd": tmp_path, "env": {"PYTHONPATH": "", "NUMBA_CACHE_DIR": str(kernels)}}
    assert run(
        venv / "bin/python", "-c", "import nrem; print(nrem.__file__)", **options
    ).stdout.startswith(str(venv))
    done = run(venv / "bin/nrem-demo", **options)
    assert "\nnoisy " + (tmp_path / "nrem-demo/said.txt").read_text() in done.stdout
    assert "Warning" not in done.stderr
    assert (tmp_path / "nrem-demo/explanation.html").exists() and (
        tmp_path / "nrem-demo/enhanced/noisy.wav"
    ).exists()

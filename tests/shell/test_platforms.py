"""The scripts on other machines, in other folders, and under signals."""

import os
import shutil
import signal
import subprocess
import sys

import pytest

from tests.helpers import ENV, ROOT, run
from tests.shell.test_jobs import LAUNCHERS

# A step that runs its arguments as one job, with none of nrem's tools.
STEP = """#!/usr/bin/env bash
set -euo pipefail
. "$(dirname "$0")/start.sh"
cmd=$1 inputs=() outputs=()
run_jobs "$2" 1 "${@:3}"
"""


def script(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    path.chmod(0o755)
    return path


@pytest.fixture
def step(tmp_path):
    """In a copy of steps/, beside a utils/ that is Kaldi's."""
    shutil.copytree(ROOT / "steps", tmp_path / "nrem_steps")
    script(tmp_path / "utils/parse_options.sh", "exit 1")
    return script(tmp_path / "nrem_steps/job.sh", STEP)


@pytest.mark.parametrize("name", ["egs/aurora2/run.sh", "tests/run.sh", "steps/decode.sh"])
def test_an_old_bash_stops_at_once(tmp_path, name):
    old = script(tmp_path / "old", "BASH_VERSION='3.2.57(1)-release'")
    env = {"BASH_ENV": str(old), "NREM_VENV": "/dev/null/venv"}
    assert "brew install bash" in run(ROOT / name, env=env, ok=False).stderr


def test_a_checkout_with_nothing_installed_says_what_to_install(tmp_path):
    script(tmp_path / "python3", f'#!/bin/sh\nexec {sys.executable} -S "$@"')
    env = {"PATH": f"{tmp_path}:{ENV['PATH']}", "NREM_VENV": str(tmp_path)}
    done = run(ROOT / "bin/nrem-train", "--help", env=env, ok=False)
    assert "pip install" in done.stderr and "Traceback" not in done.stderr


def test_jobs_that_slurm_refuses_are_said_to_have_no_logs(tmp_path):
    script(tmp_path / "sbatch", "#!/bin/sh\necho no such partition >&2; exit 1")
    env = {"PATH": f"{tmp_path}:{ENV['PATH']}"}
    done = run("run_slurm.sh", "job.log", "true", cwd=tmp_path, env=env, ok=False)
    assert "no such partition" in done.stderr and "did not take the jobs" in done.stderr


def test_a_thread_limit_does_not_limit_the_jobs(tmp_path):
    script(tmp_path / "nproc", "#!/bin/sh\necho ${OMP_NUM_THREADS:-8}")  # as GNU's does
    os.mkfifo(tmp_path / "pipe")
    script(tmp_path / "job", "case $1 in 1) echo $OMP_NUM_THREADS >pipe;; 2) cat pipe;; esac")
    env = {"PATH": f"{tmp_path}:{ENV['PATH']}", "OMP_NUM_THREADS": "1"}
    run("run_local.sh", "JOB=1:2", "JOB.log", "sh", "job", "JOB", cwd=tmp_path, env=env)
    assert "\n1\n" in (tmp_path / "2.log").read_text()


@pytest.mark.parametrize("folder", ["JOBS/JOBX", "my JOB & $more"])
def test_any_path_will_do(step, tmp_path, folder):
    run(step, "run_local.sh", tmp_path / folder, "echo", "JOB", "%JOB%")
    assert "\nJOB 1\n" in (tmp_path / folder / "log/1.log").read_text()


def test_copied_steps_say_what_they_lack(step):
    done = run(step, env={"PATH": os.defpath}, ok=False)
    assert "put nrem on the PATH" in done.stderr


@pytest.mark.parametrize("launcher", LAUNCHERS)
@pytest.mark.parametrize("stop", ["kill", "ctrl-c"])
def test_a_signal_to_a_step_ends_its_job(step, tmp_path, launcher, stop):
    os.mkfifo(alive := tmp_path / "alive")
    command = [step, launcher, tmp_path / "out", "sh", "-c", "sleep 200 && echo late", ">", alive]
    process = subprocess.Popen(command, env=ENV, start_new_session=True)
    with alive.open() as pipe:
        if stop == "kill":
            process.terminate()
        else:
            os.killpg(process.pid, signal.SIGINT)
        assert pipe.read() == "" and process.wait() != 0


def test_twin_jobs_run_once(tmp_path):
    job = ["once.py", "--stamp", "1.done", "--", "sh", "-c", "sleep 0.5; echo ran >>out"]
    twins = [subprocess.Popen(job, cwd=tmp_path, env=ENV) for _ in range(2)]
    assert [twin.wait() for twin in twins] == [0, 0] and (tmp_path / "out").read_text() == "ran\n"


def test_another_version_of_nrem_redoes_a_job(tmp_path):
    once = script(tmp_path / "utils/once.py", (ROOT / "utils/once.py").read_text())

    def is_redone(number, code):
        (tmp_path / "setup.cfg").write_text(f"[metadata]\nversion = {number}\n")
        script(tmp_path / "nrem/solver/cells.py", code)
        return bool(run(once, "--stamp", tmp_path / "1.done", "--", "true").stdout)

    versions = [(1, "a"), (1, "a"), (2, "a"), (2, "b")]
    assert [is_redone(*version) for version in versions] == [True, False, True, True]

"""Saves that are killed, or that meet another."""

import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from nrem.io.output import atomic_folder, locked, recover_folder
from tests.helpers import ROOT

# Stops just before the given change to the file system: dead, or as by Ctrl-C.
STOPPING = """
import os, sys
step, how = int(sys.argv[1]), sys.argv[2]
def stop(event, arguments):
    global step
    if event in ("os.rename", "os.remove", "os.rmdir") and (step := step - 1) == 0:
        if how == "kill":
            os._exit(9)
        raise KeyboardInterrupt
sys.addaudithook(stop)
"""
SAVE = """
from nrem.io.output import atomic_folder
with atomic_folder(sys.argv[3], "a") as folder:
    for name in "ab":
        (folder / name).write_text("new")
"""


def is_stopped(script, step, how, path):
    command = [sys.executable, "-c", STOPPING + script, str(step), how, str(path)]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    assert done.returncode in (0, 9) or "KeyboardInterrupt" in done.stderr, done.stderr
    return done.returncode != 0


def save(path, text):
    with atomic_folder(path, "a") as folder:
        for name in "ab":
            (folder / name).write_text(text)


@pytest.mark.parametrize("how", ["kill", "interrupt"])
def test_a_stopped_save_leaves_the_old_or_the_new(tmp_path, how):
    path, seen = tmp_path / "model", set()
    save(path, "old")
    (path / "notes").write_text("mine")
    for step in range(1, 20):
        stopped = is_stopped(SAVE, step, how, path)
        assert how == "kill" or path.exists()
        assert recover_folder(path) == path
        seen.add(tuple((path / name).read_text() for name in ("a", "b", "notes")))
        save(path, "old")
        assert list(tmp_path.iterdir()) == [path]
        if not stopped:
            break
    assert seen == {("old", "old", "mine"), ("new", "new", "mine")} and not stopped


def test_writers_take_turns(tmp_path):
    def add(word):
        with locked(tmp_path / "model"):
            known = (tmp_path / "model/a").read_text()
            time.sleep(0.01)
            save(tmp_path / "model", known + word)

    save(tmp_path / "model", "")
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(add, "wxyz"))
    assert sorted((tmp_path / "model/a").read_text()) == list("wxyz")

import os
import shutil
import subprocess
import time

import pytest

from nrem.io.datadir.utterances import read_data_dir, write_data_dir
from tests.helpers import ENV, ROOT, VERSION_1, run

needs_slurm = pytest.mark.skipif(
    not os.environ.get("NREM_TEST_SLURM"),
    reason="NREM_TEST_SLURM is unset; .ci/run starts a one-node Slurm and sets it",
)
LAUNCHERS = ["run_local.sh", pytest.param("run_slurm.sh", marks=needs_slurm)]


@pytest.mark.parametrize("launcher", LAUNCHERS)
def test_launchers_follow_kaldis_contract(tmp_path, launcher):
    options = "--mem", "100M", "--num-threads", "1", "--max-jobs-run", "2"
    run(
        launcher,
        *options,
        "JOB=1:3",
        "log/a.JOB.log",
        "echo",
        "job JOB",
        "$OMP_NUM_THREADS",
        "|",
        "cat",
        ">",
        "out JOB",
        cwd=tmp_path,
    )
    assert [(tmp_path / f"out {n}").read_text() for n in (1, 2, 3)] == [
        f"job {n} 1\n" for n in (1, 2, 3)
    ]
    (tmp_path / "job").write_text("case $1 in 2) exit 1;; 3) kill -9 $PPID $$;; esac")
    failed = run(
        launcher, "JOB=1:3", "log/b.JOB.log", "bash", "job", "JOB", cwd=tmp_path, ok=False
    ).stderr
    assert [f"log/b.{n}.log" in failed for n in (1, 2, 3)] == [False, True, True]


def test_stopping_the_launcher_stops_its_jobs(tmp_path):
    os.mkfifo(tmp_path / "alive")
    launcher = subprocess.Popen(
        ["run_local.sh", "log", "sleep", "100", ">", "alive"], cwd=tmp_path, env=ENV
    )
    with (tmp_path / "alive").open() as pipe:
        started = time.monotonic()
        launcher.terminate()
        assert pipe.read() == "" and launcher.wait() != 0 and time.monotonic() - started < 90


def decode(model_dir, data, out, *options, flags=(), **how):
    return run(ROOT / "steps/decode.sh", *options, model_dir, data, out, *flags, **how)


@pytest.mark.parametrize("launcher", LAUNCHERS)
def test_a_stage_gives_the_same_result_however_it_is_run(corpus, model_dir, tmp_path, launcher):
    decode(model_dir, corpus / "test", tmp_path / "one job", "--nj", "1")
    decode(
        model_dir,
        corpus / "test",
        tmp_path / "many $jobs",
        "--nj=5",
        "--cmd",
        f"{launcher} --mem 1G",
    )
    for name in ("hyp", "ctm"):
        assert (
            (tmp_path / "one job" / name).read_text()
            == (tmp_path / "many $jobs" / name).read_text()
            != ""
        )


def test_only_what_failed_or_changed_is_redone(corpus, model_dir, tmp_path):
    data, out = tmp_path / "data", tmp_path / "out"
    write_data_dir(data, read_data_dir(corpus / "test"))
    (data / "wav.scp").write_text(
        (data / "wav.scp")
        .read_text()
        .replace(str(corpus / "test/t2.wav"), str(late := tmp_path / "late.wav"))
    )
    assert (
        f"{out}/log/2.log" in decode(model_dir, data, out, ok=False).stderr
        and not (out / "hyp").exists()
    )
    first = (out / "hyp.1").stat().st_mtime_ns
    shutil.copyfile(corpus / "test/t2.wav", late)
    assert "running 1 of 2" in decode(model_dir, data, out).stderr
    assert (out / "hyp").read_text() == (corpus / "test/text").read_text() and (
        out / "hyp.1"
    ).stat().st_mtime_ns == first
    assert "up to date" in decode(model_dir, data, out).stderr
    assert "running 2 of 2" in decode(model_dir, data, out, flags=["--method=gmm"]).stderr


def test_a_changed_config_redoes_a_step_and_its_features_go(corpus, tmp_path):
    def enhance(method, *flags):
        (tmp_path / "conf").write_text(f"--method={method}\n")
        step = ROOT / "steps/enhance.sh"
        done = run(step, "--nj=1", "-", corpus / "test", "out", *flags, cwd=tmp_path)
        return "running" in done.stderr

    assert enhance("none", "--config=conf")
    (feats := tmp_path / "out/data/feats.scp").write_text("t0 old.ark:3\n")
    assert not enhance("none", "--config=conf") and feats.exists()
    assert enhance("wiener", "--config=conf") and not feats.exists()
    assert len(list(feats.parent.glob(".stale.*/feats.scp"))) == 1
    assert enhance("none", "--config", "conf") and enhance("wiener", "--config", "conf")


def test_steps_take_a_data_dir_of_features_alone(tmp_path):
    model, data = VERSION_1 / "model", tmp_path / "data"
    data.mkdir()
    (data / "text").write_text("u yes no\n")
    wav = f"scp:echo u {VERSION_1}/yes_no.wav |"
    run("nrem-compute-feats", f"--model={model}", wav, f"ark,scp:{data}/ark,{data}/feats.scp")
    decode(model, data, tmp_path / "decode", flags=["--method=gmm"])
    run(ROOT / "steps/align.sh", data, model, tmp_path / "align")
    assert (tmp_path / "decode/hyp").read_text() == "u yes no\n"
    assert " yes" in (tmp_path / "align/ctm").read_text()


def test_options_are_checked():
    script = ROOT / "egs/aurora2/run.sh"
    assert "--stop-stage: the last stage to run [9]" in run(script, "--help").stdout
    for options, message in (
        (["--recipe", "x"], "unknown option"),
        (["--nj", "two"], "whole number"),
        (["--open", "/no/such"], "no folder"),
        (["--train-flags", "small"], "must start with a flag"),
    ):
        assert message in run(script, *options, ok=False).stderr


def test_kaldis_alignments_in_a_step(real_data, tmp_path):
    grid = real_data / "kaldi/grid"
    run(
        ROOT / "steps/align.sh",
        "--ali",
        grid / "tri1",
        "--lang",
        grid / "lang",
        "--unit",
        "word",
        grid / "data",
        tmp_path,
    )
    assert (tmp_path / "ctm").read_text() == (grid / "tri1/expected.words.ctm").read_text()


def test_a_step_leaves_out_stale_alignments(real_data, tmp_path):
    cases = real_data / "kaldi/cases"
    given = "--ali", cases / "stale_ali", "--lang", cases / "lang", "--unit", "word"
    run(ROOT / "steps/align.sh", *given, cases / "stale_ali/data", tmp_path)
    assert (tmp_path / "ctm").read_text().count("theo-1 ") == 1

"""The tool contract, and the stages as pipes."""

import os
import select
import shutil
import subprocess
import sys

import numpy as np
import pytest

from nrem.cli import load_tool, tool_names
from nrem.io.audio.reading import open_audio
from nrem.io.audio.writing import write_wav
from nrem.io.kaldi.matrix import encode
from nrem.settings.classical import COMPENSATIONS, FEATURE_TYPES
from tests.helpers import ENV, RATE, ROOT, in_noise, run, sentence, shell, table


@pytest.fixture(scope="module")
def here(corpus, model_dir):
    """The corpus's folder, with features in train.ark and test.ark."""
    for name in ("train", "test"):
        run(
            "nrem-compute-feats",
            f"scp:{name}/wav.scp",
            f"ark,scp:{name}.ark,{name}.scp",
            cwd=corpus,
        )
    return corpus


@pytest.fixture(scope="module")
def text(corpus):
    return (corpus / "test/text").read_text()


@pytest.mark.parametrize("name", tool_names())
def test_help_has_an_example(name):
    assert (
        f"nrem-{name}" in load_tool(name).help.split("e.g.:")[1]
        and "See also:" in load_tool(name).help
    )


def test_the_pipe_prints_what_recognize_prints(here, text):
    piped = shell(
        "nrem-compute-feats scp:test/wav.scp ark:- | nrem-decode model ark:- ark,t:-", cwd=here
    )
    whole = run("nrem", "recognize", "--method", "nrem", "model", "test", cwd=here)
    assert piped.stdout == whole.stdout == text and whole.stderr == "Done 3 of 3\n"
    assert run("nrem-recognize", "model", "test/t1.wav", cwd=here).stdout == "t1 stop\n"


def test_an_utterance_is_answered_before_the_next_arrives(here):
    with subprocess.Popen(
        ["nrem-decode", "model", "ark:-", "ark,t:-"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        cwd=here,
        env=ENV,
    ) as process:
        process.stdin.write(b"u " + encode(table(f"ark:{here}/test.ark")["t1"]))
        process.stdin.flush()
        assert (
            select.select([process.stdout], [], [], 300)[0]
            and process.stdout.readline() == b"u stop\n"
        )


def test_stages_make_a_model(here, text):
    done = shell(
        """set -e
        nrem-train-gmm scp:train.scp train/text gmm
        nrem-align gmm ark:train.ark train/text units.ctm
        nrem-make-dict --max-exemplars=6 scp:train.scp units.ctm ark:dict.ark
        nrem-select-exemplars --select=cr --keep=0.5 ark:dict.ark ark:half.ark
        nrem-solve --length=20 --normalize --write-costs=ark:costs ark:half.ark ark:test.ark ark:weights
        nrem-train --dnn-steps=0 --basis-atoms=400 --ctm=units.ctm --dict=ark:half.ark train staged
        nrem-decode staged scp:test.scp ark,t:-""",
        cwd=here,
    )
    assert done.stdout == text and " stop#2\n" in (here / "units.ctm").read_text()
    atoms = sum(
        len(rows) for key, rows in table(f"ark:{here}/half.ark").items() if key.endswith("_20")
    )
    windows = len(table(f"ark:{here}/test.ark")["t0"]) - 19
    assert table(f"ark:{here}/weights")["t0"].shape == (windows, atoms) and table(
        f"ark:{here}/costs"
    )["t0"].shape == (windows,)
    assert (
        "a GMM alone"
        in run("nrem-decode", "gmm", "ark:test.ark", "ark:-", cwd=here, ok=False).stderr
    )


@pytest.mark.parametrize("kind", FEATURE_TYPES[1:])
def test_a_gmm_on_each_type_of_features(here, kind):
    feats = f"nrem-compute-feats --type={kind} --model=model scp:train/wav.scp ark:{kind}.ark"
    done = shell(
        f"{feats} && nrem-train-gmm ark:{kind}.ark train/text {kind} && "
        f"nrem-decode --method=gmm {kind} ark:{kind}.ark ark,t:-",
        cwd=here,
    )
    assert done.stdout == (here / "train/text").read_text()


@pytest.mark.parametrize(
    "line",
    [
        f"nrem-compensate --method={name} model ark:test.ark ark:- | "
        "nrem-decode --method=gmm --back-end=clean model ark:- ark,t:-"
        for name in COMPENSATIONS
    ]
    + [
        f"nrem-decode-adapted --method={name} --adapt-feats=ark:test.ark --adapt-text=test/text "
        "model ark:test.ark ark,t:-"
        for name in ("pmc", "map", "cmllr")
    ],
)
def test_classical_stages(here, text, line):
    assert shell(line, cwd=here).stdout == text


def test_analysis_outputs(here):
    done = run(
        "nrem-analyze",
        "--write-snr=-",
        "--write-vad=ark,t:vad",
        "--write-noise=ark:n",
        "--write-speech=ark:s",
        "model",
        "ark:test.ark",
        cwd=here,
    )
    mel, noise, speech, vad = (
        table(f"ark:{here}/{name}")["t2"] for name in ("test.ark", "n", "s", "vad")
    )
    assert (
        (speech + noise).sum() == pytest.approx(mel.sum(), rel=0.2)
        and vad.shape == (len(mel),)
        and 0.2 < vad.mean() < 0.8
    )
    assert all(8 < float(line.split()[1]) < 25 for line in done.stdout.splitlines())
    (here / "true.ctm").write_text("t1 1 0.25 0.35 stop\n")
    row = shell(
        "nrem-vad scp:test/wav.scp ark:- | nrem-score-vad true.ctm ark:- | grep t1", cwd=here
    ).stdout.split()
    assert float(row[1]) < 25 and float(row[2]) < 60


def test_ctm_and_nbest(here):
    run(
        "nrem-recognize",
        "--ctm=words.ctm",
        "--nbest=nbest",
        "--nbest-size=2",
        "model",
        "test/t1.wav",
        cwd=here,
    )
    key, channel, start, _, word, confidence = (here / "words.ctm").read_text().split()
    assert (
        (key, channel, word) == ("t1", "1", "stop")
        and 0.15 < float(start) < 0.4
        and float(confidence) > 0.9
    )
    first, second = (here / "nbest").read_text().splitlines()
    assert first == "t1-1 0.00 stop" and second.startswith("t1-2 ")


def test_enhance_writes_a_data_dir_whatever_the_keys(here, tmp_path):
    write_wav(tmp_path / "in/long.wav", in_noise(sentence(["left"]), 5, margin=RATE), RATE)
    for name, content in {
        "wav.scp": "r long.wav",
        "segments": "../x r 1 1.9\na;b r 0 0.001",
        "text": "../x left",
    }.items():
        (tmp_path / "in" / name).write_text(content)
    run("nrem-enhance", here / "model", tmp_path / "in", tmp_path / "out")
    assert (
        sorted(path.name for path in tmp_path.iterdir()) == ["in", "out"]
        and open_audio(tmp_path / "out/a;b.wav").length == 8
    )
    assert run("nrem-recognize", here / "model", tmp_path / "out").stdout == "../x left\na;b\n"
    for kind, width in {"mask": 23, "mfcc": 13}.items():
        run(
            "nrem-enhance",
            f"--output={kind}",
            "--method=omlsa",
            "-",
            tmp_path / "in",
            f"ark:{tmp_path}/{kind}",
        )
        assert table(f"ark:{tmp_path}/{kind}")["../x"].shape == (88, width)
    assert (
        "would overwrite"
        in run(
            "nrem-enhance", here / "model", tmp_path / "in/long.wav", tmp_path / "in", ok=False
        ).stderr
    )


def test_a_bad_utterance_is_named_and_the_rest_go_on(here, tmp_path):
    (tmp_path / "wav.scp").write_text(
        f"a {here}/test/t0.wav\nb missing.wav\nc {here}/test/t1.wav\n"
    )
    for specifier, ok in (("scp", False), ("scp,p", True)):
        done = run("nrem-compute-feats", f"{specifier}:wav.scp", "ark:out", cwd=tmp_path, ok=ok)
        assert done.stderr.splitlines() == [
            "WARNING (nrem-compute-feats) b: cannot open missing.wav: No such file or directory",
            "Done 2 of 3",
        ]
        assert list(table(f"ark:{tmp_path}/out")) == ["a", "c"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (
            "head -c 20000 test.ark | nrem-copy-feats ark:- ark:OUT",
            "standard input: key t1 at offset",
        ),
        ("nrem-decode model scp:test/wav.scp ark:OUT", "audio where features are expected"),
        (
            "nrem-compute-feats --type=mfcc scp:test/wav.scp ark:- 2>/dev/null | "
            "nrem-decode model ark:- ark:OUT",
            "cepstral",
        ),
        ("nrem-compute-feats ark:test.ark ark:OUT", "features where audio is expected"),
        ("nrem-decode train ark:test.ark ark:OUT", "not a model folder"),
        ("nrem-enhance --method=wiener - test ark:OUT", "audio goes into a folder"),
        ("nrem-enhance --method=wiener --beam=2 - test OUT", "--beam has no effect on wiener"),
        ("nrem-copy-feats ark:test.ark ark,scp:OUT.gz,OUT", "packed archive"),
        ("echo 't0 [ 0 1 ]' | nrem-score-vad /dev/null ark:-", "has no words for any key"),
        ("nrem-enhance --method=delay-sum --output=mel - test ark:OUT", "needs two channels"),
        (
            "nrem-enhance --method=fe-spec --first-noise=learnt --output=mel model test ark:OUT",
            "mel bands only",
        ),
        ("nrem-compute-feats --type=nmask --stereo scp:test/wav.scp ark:OUT", "cannot be --stereo"),
        ("nrem-decode --beam=0 model ark:test.ark ark:OUT", "--beam must be"),
        (
            "echo --bean=2 > c; nrem-decode --config=c model ark:test.ark ark:OUT",
            "c:1: unknown option --bean",
        ),
        ("ulimit -f 8; trap '' XFSZ; nrem-copy-feats ark:test.ark ark:OUT", "File too large"),
        ("nrem-copy-feats ark:test.ark ark:/dev/full", "No space left"),
    ],
)
def test_bad_input_gets_a_clear_line_and_loses_nothing(here, tmp_path, line, message):
    (tmp_path / "out").write_text("old")
    assert (
        message
        in shell(
            line.replace("OUT", str(tmp_path / "out")), cwd=here, ok=False
        ).stderr.splitlines()[0]
    )
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_features_that_a_model_cannot_use_are_pointed_out(here, tmp_path):
    compute = "nrem-compute-feats", "scp:test/wav.scp", "ark:/dev/null"
    assert "cannot decode" in run(*compute, "--model=model", "--frame-shift=20", cwd=here).stderr
    shell(
        f"nrem-compute-feats --type=mfcc scp:train/wav.scp ark:- | "
        f"nrem-train-gmm --gaussians=1 ark:- train/text {tmp_path}/g",
        cwd=here,
    )
    assert "trained on cepstra" in run(*compute, f"--model={tmp_path}/g", cwd=here, ok=False).stderr


def test_flags_override_a_config(here, tmp_path):
    (tmp_path / "c").write_text(
        "--num_mel_bins=10\n--snip-edges=false  # as in Kaldi\n--subtract-mean\n"
    )
    run(
        "nrem-compute-feats",
        "--num-mel-bins",
        "12",
        "--config",
        tmp_path / "c",
        "scp:test/wav.scp",
        f"ark:{tmp_path}/f",
        cwd=here,
    )
    found = table(f"ark:{tmp_path}/f")["t0"]
    assert (
        found.shape == ((open_audio(here / "test/t0.wav").length + 40) // 80, 12)
        and np.abs(found.mean(axis=0)).max() < 1
    )


def test_a_closed_pipe_is_quiet(here):
    assert (
        run("bash", "-c", "nrem-copy-feats ark:train.ark ark,t:- | head -c 1", cwd=here).stderr
        == ""
    )


def test_info(here):
    output = run("nrem-info", "--lengths", "model", cwd=here).stdout
    assert all(
        part in output
        for part in (
            "Format version    3",
            "left right stop über",
            "stop#1",
            "--max-exemplars=12",
            "thin",
        )
    )


def test_a_read_only_install_runs_without_a_cache(tmp_path):
    """Files where the cache folders would go stop even root from making them."""
    shutil.copytree(ROOT / "nrem", tmp_path / "nrem", ignore=shutil.ignore_patterns("__pycache__"))
    for folder in [
        tmp_path / "nrem",
        *(path for path in (tmp_path / "nrem").iterdir() if path.is_dir()),
    ]:
        (folder / "__pycache__").touch()
    code = "from nrem.solver import workspace as w; print(w.padded(3), w.__file__)"
    done = run(
        sys.executable,
        "-c",
        code,
        cwd=tmp_path,
        env={"HOME": os.devnull, "XDG_CACHE_HOME": os.devnull, "NUMBA_CACHE_DIR": ""},
    )
    assert done.stdout.startswith(f"16 {tmp_path}")

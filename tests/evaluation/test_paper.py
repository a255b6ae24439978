"""Paired tests, and the files for a paper."""

import csv
import json
from itertools import product

import numpy as np
import pytest

from nrem.evaluation.significance import paired_p
from nrem.io.audio.writing import write_wav
from tests.helpers import RATE, run

ODD = "=1+1", "50%_&"
KEYS = [f"u{n}-A_{snr}" for n in range(8) for snr in (0, 5)]


@pytest.mark.parametrize("seed", range(5))
def test_p_is_the_share_of_all_sign_changes_that_differ_as_much(seed):
    first, second = np.random.default_rng(seed).poisson([[1], [2]], (2, 11))
    totals = np.array(list(product((1, -1), repeat=11))) @ (first - second)
    assert paired_p(first, second) == pytest.approx(np.mean(abs(totals) >= abs(totals[0])))


@pytest.fixture
def systems(tmp_path):
    """`same` is right, `near` has one sentence wrong, and `far` all."""
    write_wav(tmp_path / "a.wav", np.ones((RATE, 1)), RATE)
    tables = {
        "data/wav.scp": [tmp_path / "a.wav"] * 16,
        "data/utt2cond": [key.split("-")[1] for key in KEYS],
        "data/text": [" ".join(ODD)] * 16,
        "same/hyp": [" ".join(ODD)] * 16,
        "near/hyp": [ODD[1]] + [" ".join(ODD)] * 15,
        "far/hyp": [f"{ODD[1]} {ODD[1]}"] * 16,
    }
    for name, values in tables.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text("".join(f"{key} {one}\n" for key, one in zip(KEYS, values)))
    return tmp_path


def test_compute_wer_prints_p_and_writes_alignments_and_confusions(systems):
    flags = "--versus=ark:far/hyp", "--write-alignments=aligned", "--write-confusions=confused"
    printed = run("nrem-compute-wer", *flags, "data/text", "near/hyp", cwd=systems).stdout
    assert printed.endswith(f"16 sentences, 1 errors against 16: p = {2 / 2**15:.3g}\n")
    assert (systems / "aligned").read_text().startswith("u0-A_0 =1+1 <eps> ; 50%_& 50%_&\n")
    assert (systems / "confused").read_text() == "# count said heard\n1 =1+1 <eps>\n"


def test_a_report_marks_what_is_significant_and_keeps_words_as_text(systems):
    command = (
        "nrem-report",
        "--title=<b>5% [x](y)",
        "data",
        "out",
        "same=same",
        "@near=near",
        "_far%=far",
    )
    run(*command, cwd=systems)
    paper, markdown = systems / "out/paper", (systems / "out/RESULTS.md").read_text()
    _, near, far = json.loads((systems / "out/results.json").read_text())["tables"]["word error"]
    assert near["p_values"]["mean"] == 1
    assert far["p_values"]["mean"] == pytest.approx(2 / 2**8, 0.01)  # eight sentences, and not 16
    assert "+50.0*" in markdown and "+6.2 " in markdown
    assert markdown.startswith("# \\<b>5% [x]\\(y)\n")

    rows = list(csv.reader((paper / "word_error.csv").read_text().splitlines()))
    assert rows[0] == ["System", "5", "0", "mean"] and rows[2] == ["'@near", "0.0", "6.25", "3.12"]
    assert (paper / "confusions.csv").read_text().startswith("said/heard,50%_&,'=1+1,<eps>")
    assert r"\_far\% & 50.0$^*$" in (paper / "word_error.tex").read_text()
    assert (paper / "word_error-A.pdf").read_bytes().startswith(b"%PDF")

    (paper / "word_error.tex").write_text("mine")
    assert "word_error.tex was edited" in run(*command, "--versus=_far%", cwd=systems).stderr
    assert (paper / "word_error.tex").read_text() == "mine"
    assert "-50.0*" in (systems / "out/RESULTS.md").read_text()

import json
import re
from html.parser import HTMLParser

import numpy as np
import pytest

from nrem.evaluation.signals import sdr, si_sdr
from nrem.evaluation.words import bootstrap_interval
from nrem.io.audio.writing import write_wav
from tests.helpers import RATE, in_noise, run, sentence

NASTY = "<script>$x^$&|"


def elements(path):
    tags, parser = [], HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.feed(path.read_text())
    assert all(
        attributes["src"].startswith("data:") for _, attributes in tags if "src" in attributes
    )
    return [tag for tag, _ in tags]


def test_signal_ratios():
    clean, noise = np.random.default_rng(0).standard_normal((2, 80000))
    assert si_sdr(clean, 5 * (clean + 0.1 * noise)) == pytest.approx(20, abs=0.1)
    filtered = np.convolve(clean, [0.6, 0, 0.8])[:80000] + 0.1 * noise
    assert sdr(clean, filtered) == pytest.approx(20, abs=0.1) and si_sdr(clean, filtered) < 0


def test_the_bootstrap_matches_the_binomial():
    assert bootstrap_interval(np.arange(400) % 2, np.ones(400)) == pytest.approx(
        (45.1, 54.9), abs=0.6
    )


@pytest.mark.parametrize("metrics", ["si-sdr,sdr", "pesq,stoi"])
def test_files_that_cannot_be_scored_are_counted(tmp_path, metrics):
    if "pesq" in metrics:
        pytest.importorskip("pesq", reason="nrem's metrics extra is not installed")
    speech = sentence(["left", "right", "stop"])
    for name, samples in {
        "clean": speech,
        "noisy": in_noise(speech, 10),
        "zero": 0 * speech,
        "short": speech[3000:3400],
    }.items():
        write_wav(tmp_path / f"{name}.wav", samples, RATE)
    (tmp_path / "ref").write_text("a clean.wav\nb clean.wav\nc short.wav\n")
    (tmp_path / "est").write_text("a noisy.wav\nb zero.wav\nc short.wav\n")
    done = run("nrem-compute-sdr", "--metrics", metrics, "scp:ref", "scp:est", cwd=tmp_path)
    _, a, b, c = map(str.split, done.stdout.splitlines())
    assert b == ["b", "nan", "nan"] and c[2] == "nan"
    assert (
        f"{metrics.split(',')[1]}: mean {a[2]} over 1 files; 2 could not be scored" in done.stderr
    )


def test_word_error_as_kaldi_prints_it(tmp_path):
    (tmp_path / "ref").write_text("a 1 2 3 4\nb 5 6 7 8\nc 9\n")
    (tmp_path / "hyp").write_text("a 1 2 4\nb 5 6 7 8\n")
    assert (
        "no hypothesis for c"
        in run("nrem-compute-wer", "ark:ref", "ark:hyp", cwd=tmp_path, ok=False).stderr
    )
    assert run(
        "nrem-compute-wer", "--mode=present", "--keywords=2,3", "ark:ref", "ark:hyp", cwd=tmp_path
    ).stdout.splitlines() == [
        "%WER 12.50 [ 1 / 8, 0 ins, 1 del, 0 sub ] [PARTIAL]",
        "%SER 50.00 [ 1 / 2 ]",
        "Scored 2 sentences, 1 not present in hyp.",
        "%Keyword accuracy 75.00 [ 3 / 4 ]",
    ]
    assert run("nrem-compute-wer", "--mode=all", "ref", "hyp", cwd=tmp_path).stdout.startswith(
        "%WER 22.22 [ 2 / 9"
    )


def test_a_recogniser_and_an_enhancer_may_share_a_label(tmp_path):
    write_wav(tmp_path / "a.wav", sentence(["left"]), RATE)
    for name, line in {"wav.scp": "a.wav", "text": "x", "utt2cond": "clean", "hyp": "x"}.items():
        (tmp_path / name).write_text(f"a {line}\n")
    (tmp_path / "enhanced").mkdir()
    scp = f"scp:{tmp_path}/wav.scp"
    (tmp_path / "enhanced/scores").write_text(
        run("nrem-compute-sdr", scp, scp, cwd=tmp_path).stdout
    )
    run("nrem-report", ".", "out", "NMD=.", "NMD=enhanced", cwd=tmp_path)
    tables = json.loads((tmp_path / "out/results.json").read_text())["tables"]
    assert {name: len(rows) for name, rows in tables.items()} == {
        "word error": 1,
        "si-sdr": 1,
        "sdr": 1,
    }


def test_sets_keep_their_names_when_one_also_has_no_snr(tmp_path):
    for name, text in {"text": "a x\nb x\nc x", "utt2cond": "a car\nb car_10\nc babble_10"}.items():
        (tmp_path / name).write_text(text)
    write_wav(tmp_path / "a.wav", sentence(["left"]), RATE)
    (tmp_path / "wav.scp").write_text("a a.wav\nb a.wav\nc a.wav")
    (tmp_path / "hyp").write_text("a x\nb x\nc y")
    run("nrem-report", tmp_path, tmp_path / "out", f"mine={tmp_path}")
    [[row]] = json.loads((tmp_path / "out/results.json").read_text())["tables"].values()
    assert row["values"] == {"car": 0, "car 10": 0, "babble 10": 100}


def test_the_report_has_the_right_figures_and_words_stay_text(tmp_path):
    write_wav(tmp_path / "a.wav", sentence(["left"]), RATE)
    heard = {"clean": f"{NASTY} b", "A_5": f"{NASTY} c", "A_0": "", "A_-5": "x x x x"}
    for name, line in {
        "wav.scp": "a.wav",
        "text": f"{NASTY} b",
        "utt2cond": "{c}",
        "hyp": "{h}",
    }.items():
        (tmp_path / name).write_text(
            "".join(f"<b>-{c} {line.format(c=c, h=h)}\n" for c, h in heard.items())
        )
    run(
        "nrem-report",
        "--lowest-snr=0",
        "--title",
        NASTY,
        tmp_path,
        tmp_path / "out",
        f"{NASTY}={tmp_path}",
    )
    [row] = json.loads((tmp_path / "out/results.json").read_text())["tables"]["word error"]
    assert row["values"] == {"clean": 0, "5": 50, "0": 100, "-5": 200, "0-5": 75}
    assert "75.0" in (tmp_path / "out/RESULTS.md").read_text()
    assert (
        not {"script", "b"} & set(tags := elements(tmp_path / "out/report.html")) and "img" in tags
    )


def test_explanations(corpus, model_dir, tmp_path):
    (audio := tmp_path / f"{NASTY}.wav").write_bytes((corpus / "test/t0.wav").read_bytes())
    assert run("nrem-explain", model_dir, audio, cwd=tmp_path).stdout == f"{NASTY}.html\n"
    tags, text = elements(page := tmp_path / f"{NASTY}.html"), page.read_text()
    assert (
        "script" not in tags
        and tags.count("audio") == tags.count("h2") == 2
        and "über" in text
        and re.search(r"%</b> [ab]-\d\d at", text)
    )
    run("nrem-explain", "--key=t1", model_dir, corpus / "test", tmp_path / "a.png")
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_the_report_gives_the_three_kinds_of_error_apart(tmp_path):
    write_wav(tmp_path / "a.wav", sentence(["left"]), RATE)
    tables = {
        "wav.scp": "a a.wav\nb a.wav",
        "text": "a p q r s t\nb p q r s t",
        "hyp": "a p q r s t u\nb x y z",
    }
    for name, text in tables.items():
        (tmp_path / name).write_text(text + "\n")
    run("nrem-report", ".", "out", "Mine=.", cwd=tmp_path)
    [row] = json.loads((tmp_path / "out/results.json").read_text())["tables"]["word error"]
    assert row["edits"] == {"all": [10, 20, 30]}
    for page in ("RESULTS.md", "report.html"):
        assert "10.0/20.0/30.0" in (tmp_path / "out" / page).read_text()

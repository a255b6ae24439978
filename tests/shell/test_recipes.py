import json
import re

from nrem.io.datadir.utterances import read_data_dir
from tests.corpora.trees import aurora2_tree, chime2_tree, write_phrase_data
from tests.helpers import RATE, ROOT, WITH_HUB, run

# Small models keep these tests quick. Only the README's recipe has exemplars at full size.
SMALL = "--train-flags", "--basis-atoms=500 --max-exemplars 12 --gaussians=4 --dnn-steps=0"


def recipe(name, folder, *options):
    done = run(ROOT / "egs" / name / "run.sh", "--work", "my work", *options, cwd=folder)
    assert done.stdout == (folder / "my work/RESULTS.md").read_text()
    [rows] = json.loads((folder / "my work/results.json").read_text())["tables"].values()
    return done, {row["system"]: row["values"] for row in rows}


def test_the_synthetic_digits(tmp_path):
    options = "--subset", "4", "--train-flags", "--dnn-steps=100"
    done, rows = recipe("aurora2", tmp_path, *options)
    assert "Synthetic" in done.stdout and rows["N-REM"]["clean"] < 15
    assert rows["N-REM"]["B 0-20"] < rows["GMM, clean training"]["B 0-20"]
    again = recipe("aurora2", tmp_path, *options)[0]
    assert "running" not in again.stderr and again.stdout == done.stdout


def test_the_synthetic_commands(tmp_path):
    done, rows = recipe("chime2", tmp_path, "--subset", "2", "--nj", "1", *SMALL)
    assert "Synthetic" in done.stdout and rows["Fusion (default)"]["mean"] > 60


def test_a_tree_in_aurora2s_layout(tmp_path):
    aurora2_tree(tmp_path / "the disc", ">", str.upper)
    done, rows = recipe("aurora2", tmp_path, "--corpus", "the disc", "--nj", "1", *SMALL)
    assert done.stdout.startswith("# AURORA-2") and rows["N-REM"]["clean"] == 0
    for stage in ("dict", "nrem"):
        assert "--max-exemplars=12" in (tmp_path / f"my work/exp/{stage}/log/1.log").read_text()


def test_a_tree_in_chime2s_layout(tmp_path):
    chime2_tree(tmp_path / "the disc", embedded=True)
    done, rows = recipe("chime2", tmp_path, "--corpus", "the disc", "--nj", "1", "--thesis", *SMALL)
    assert "no noise context" not in done.stderr and "N-REM, alpha-beta, with selection" in rows
    assert rows["Fusion (default)"]["clean"] >= 50


def test_a_users_own_corpus_is_tested_in_every_noise_at_every_snr(corpus, tmp_path):
    noises = (
        "--noise",
        corpus / "noise/n0.wav",
        "--unseen",
        corpus / "noise/n1.wav",
        "--snr",
        "20,0",
    )
    (tmp_path / "corpus").symlink_to(corpus)
    speech = "--train", "corpus/train", "--test", corpus / "test"
    done, rows = recipe("own", tmp_path, *speech, *noises, "--nj", "1", *SMALL)
    assert rows["N-REM"]["clean"] == rows["N-REM"]["n1 20"] == 0
    assert re.search(
        r"N-REM, by noise and SNR\n\n\| Noise +\| +20 dB \| +0 dB \| +mean", done.stdout
    )
    data = tmp_path / "my work/data"
    conditions = ["clean", "n0_0", "n0_20", "n1_0", "n1_20"]
    wanted = [f"t{n}-{name} {name}" for n in range(3) for name in conditions]
    assert (data / "test/utt2cond").read_text().splitlines() == wanted
    [heard] = read_data_dir(data / "noise")
    assert heard.audio().length == 2 * RATE
    speech = "--train", "../corpus/train", "--test", corpus / "test"
    options = "--work", ".", "--stop-stage", 0, *speech, *noises
    assert "running" not in run(ROOT / "egs/own/run.sh", *options, cwd=data.parent).stderr


def test_the_phrases_and_the_personal_vocabulary(whisper_dir, tmp_path):
    write_phrase_data(tmp_path / "open data")
    options = "--open", "open data", "--work", "my work", "--nj", "1"
    flags = "--train-flags", "--dnn-steps=100 --noisy-copies=0 --basis-atoms=300"
    done = run(ROOT / "egs/phrases/run.sh", *options, *flags, cwd=tmp_path, env=WITH_HUB)
    assert done.stdout == (tmp_path / "my work/RESULTS.md").read_text()
    assert (tmp_path / "my work/misses.png").exists() and "4 clips of phrases" in done.stdout
    for system in ("Fusion (default)", "The peer"):  # none missed when clean, nor at 10 dB
        assert f"| {system} | 0.0 | 0.0 |" in done.stdout.split("\n## ")[1]
        assert f"| {system} | 100.0 |" in done.stdout.split("\n## ")[4]
    again = run(ROOT / "egs/phrases/run.sh", *options, "--stage", 9, cwd=tmp_path)
    assert again.stdout == done.stdout

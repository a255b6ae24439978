import json
import shutil

import numpy as np
import pytest

from nrem.evaluation.rejection import Trial, calibration, percent_wrong, thresholds_for
from nrem.io.audio.writing import write_wav
from tests.helpers import RATE, VERSION_1, run


def test_trials_agree_with_dropping_words_one_threshold_at_a_time():
    rng, thresholds = np.random.default_rng(0), np.arange(-1, 5) / 4
    outcomes = set()
    for _ in range(500):
        said = rng.choice(["a", "b"], rng.integers(3)).tolist()
        heard = [
            (rng.choice(["a", "b", "<unk>"]), rng.integers(5) / 4) for _ in range(rng.integers(5))
        ]
        plain = [[w for w, c in heard if c > t and w != "<unk>"] == said for t in thresholds]
        assert Trial.of(said, heard).is_right(thresholds).tolist() == plain
        outcomes.add(tuple(plain))
    assert len(outcomes) > 10


@pytest.mark.parametrize(
    ("peaks", "threshold", "accepted"),
    [(np.arange(40) / 40, 37 / 40, 5), ([1] * 3, 1, 0), ([0.9] * 2, -np.inf, 5)],
)
def test_no_more_than_the_allowed_share_is_accepted(peaks, threshold, accepted):
    unknown = [Trial.of([], [("a", peak)]) for peak in peaks]
    unknown += [Trial.of([], [])] * (40 - len(unknown))
    found = thresholds_for(unknown, np.array([5]))
    assert found == [threshold] and percent_wrong(unknown, found) == [accepted]


def test_calibration_counts_insertions_and_unknown_words_as_wrong():
    trials = [Trial.of(["a"], [("b", 0.25), ("a", 1)]), Trial.of(["<UNK>"], [("a", 0.9)])]
    assert calibration(trials) == [
        {"confidence": 0.25, "right": 0, "words": 1},
        {"confidence": 0.95, "right": 0.5, "words": 2},
    ]


def test_the_report_on_a_folder_of_words(tmp_path):
    for name in ("yes/a", "no/b", "_unknown_/c"):
        (tmp_path / "words" / name).parent.mkdir(parents=True)
        shutil.copy(VERSION_1 / "yes_no.wav", tmp_path / f"words/{name}.wav")
    run("nrem-recognize", "--write-text=mine/hyp", VERSION_1 / "model", "words", cwd=tmp_path)
    run("nrem-report", "words", "out", "mine=mine", cwd=tmp_path)
    [row] = json.loads((tmp_path / "out/results.json").read_text())["tables"]["word error"]
    assert row["values"] == {"all": 200}  # four words too many, against two that were said
    done = run("nrem-report", "words", "out", "mine=mistyped", cwd=tmp_path, ok=False)
    assert "mistyped has neither hyp nor scores" in done.stderr


def test_the_report_on_known_and_unknown_clips(tmp_path):
    clips = [  # the condition, the transcript, and what was heard
        ("A_10", "go", {"go": 0.9}),
        ("A_10", "go", {"go": 0.4}),
        ("A_10", "go", {"no": 0.3, "go": 0.8}),
        ("A_10", "go", {"go": 0.6, "<unk>": 0.9}),
        ("A_10", "", {"go": 0.5}),
        ("A_10", "<unk>", {"<unk>": 1}),
        ("A_0", "no", {"no": 0.9}),
        ("A_0", "", {"no": 0.95}),
        ("clean", "no", {"no": 1}),
        ("talk", "", {}),
    ]
    write_wav(tmp_path / "a.wav", np.zeros((80, 1)), RATE)
    (tmp_path / "bare").mkdir()
    for n, (condition, said, heard) in enumerate(clips):
        lines = {"wav.scp": ["a.wav"], "utt2cond": [condition], "text": [said]}
        lines["hyp"] = lines["bare/hyp"] = [" ".join(heard)]
        lines["ctm"] = [f"1 {t} 1 {word} {heard[word]}" for t, word in enumerate(heard)]
        lines["bare/ctm"] = [f"1 {t} 1 {word}" for t, word in enumerate(heard)]
        for name, rows in lines.items():
            with (tmp_path / name).open("a") as file:
                file.writelines(f"u{n} {row}\n" for row in rows)
    done = run("nrem-report", "--clips", ".", "out", "mine=.", "bare=bare", cwd=tmp_path)
    assert "bare/ctm:1: expected a confidence" in done.stderr
    results = json.loads((tmp_path / "out/results.json").read_text())
    [exact, _], [at_5] = results["tables"].values()
    assert exact["values"] == {"clean": 100, "talk": None, "10": 75, "0": 100, "mean": 80}
    assert at_5["values"] == {"clean": None, "talk": None, "10": 75, "0": 0, "mean": 60}
    [curves] = results["confidences"]
    assert {"threshold": 0.5, "false_acceptances": 25, "misses": 16.67} in curves["trade_off"]
    assert "## Right at 5% false acceptance" in (tmp_path / "out/RESULTS.md").read_text()
    assert (tmp_path / "out/report.html").read_text().count("<figure>") == 2

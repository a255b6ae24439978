"""The licensed layouts, on small made-up trees, and the open corpora's construction."""

import numpy as np
import pytest
from scipy import signal

from nrem.features.mixing import rms
from nrem.io.audio.reading import open_audio
from nrem.io.audio.writing import write_wav
from nrem.io.datadir.checks import find_problems
from nrem.io.datadir.ctm import read_ctm
from nrem.io.datadir.utterances import read_data_dir
from tests.corpora.trees import aurora2_tree, chime2_tree
from tests.helpers import RATE, run, sentence


@pytest.mark.parametrize(
    ("order", "case", "inner"), [(">", str.upper, ""), ("<", str.lower, "speechdata")]
)
def test_aurora2(tmp_path, order, case, inner):
    clean, noise = aurora2_tree(tmp_path / "disc", order, case)
    done = run("nrem-prepare", "aurora2", "--corpus", tmp_path / "disc" / inner, tmp_path / "data")
    assert "TESTA/N1_SNR20" in done.stderr and "going on without" in done.stderr
    first = read_data_dir(tmp_path / "data/train", transcribed=True)[0]
    assert (first.key, first.speaker, first.words) == (
        "FAC_4Z7OA",
        "FAC",
        ("four", "zero", "seven", "oh"),
    )
    assert np.array_equal(first.audio().read(), clean)
    assert rms(read_data_dir(tmp_path / "data/noise")[0].audio().read() - noise) < 0.05 * rms(noise)
    assert set((tmp_path / "data/test/utt2cond").read_text().split()[1::2]) == {"clean", "A_10"}
    assert all(
        find_problems(tmp_path / "data" / name) == [] for name in ("train", "train_multi", "test")
    )


@pytest.mark.parametrize("embedded", [True, False])
def test_chime2(tmp_path, embedded):
    isolated = chime2_tree(tmp_path / "disc", embedded)
    done = run("nrem-prepare", "chime2", "--corpus", tmp_path / "disc", tmp_path / "data")
    assert ("has no noise context" in done.stderr) != embedded
    found = {one.key: one for one in read_data_dir(tmp_path / "data/dev", transcribed=True)}
    assert (
        found["s01-bbaf2n-room_-3"].words == ("bin", "blue", "at", "f", "two", "now")
        and "s01-bbaf2n-clean" in found
    )
    for code, samples in isolated.items():
        utterance = found[f"s01-{code}-room_-3"]
        assert (
            np.array_equal(utterance.audio().read(), samples)
            and bool(utterance.times and utterance.times[0] >= 1) == embedded
        )


@pytest.mark.parametrize("task", ["aurora2", "chime2"])
def test_a_wrong_folder_says_what_was_looked_for(tmp_path, task):
    (tmp_path / "empty").mkdir()
    assert (
        "train/"
        in run(
            "nrem-prepare", task, "--corpus", tmp_path / "empty", tmp_path / "data", ok=False
        ).stderr.lower()
    )


def test_open_digits_use_each_take_once_at_the_stated_snr(real_data, tmp_path):
    run("nrem-prepare", "aurora2", "--open", real_data, tmp_path)
    train, dev = (read_data_dir(tmp_path / name, transcribed=True) for name in ("train", "dev"))
    assert (
        sum(len(one.words) for one in train) == 1800
        and sum(len(one.words) for one in dev) == 300 * 13
    )
    noisy = next(one for one in dev if one.key.endswith("B_5"))
    clean = open_audio(str(noisy.location).replace("B_5", "clean")).read()
    words = np.concatenate(
        [
            clean[start:end]
            for _, start, end in read_ctm(tmp_path / "dev/words.ctm", 1 / RATE)[noisy.key]
        ]
    )
    assert rms(words) == pytest.approx(0.05 * 32768, rel=0.01)
    assert 20 * np.log10(rms(words) / rms(noisy.audio().read() - clean)) == pytest.approx(
        5, abs=0.1
    )


def test_users_recordings_in_a_room_and_in_noise(corpus, tmp_path):
    write_wav(tmp_path / "speech/a.wav", speech := sentence(["left"], pause=0), RATE)
    write_wav(tmp_path / "room.wav", np.array([[9000.0, 0], [0, 9000]]), RATE)
    run("nrem-reverberate", tmp_path / "speech", tmp_path / "room.wav", tmp_path / "wet")
    run(
        "nrem-add-noise",
        "--snr=6",
        "--context=1.5",
        tmp_path / "wet",
        corpus / "noise",
        tmp_path / "noisy",
    )
    [utterance], wet = read_data_dir(tmp_path / "noisy"), open_audio(tmp_path / "wet/a.wav").read()
    assert np.allclose(wet[1:, 1], speech[:-1, 0], atol=2) and utterance.times[0] == 1.5
    assert 20 * np.log10(rms(wet) / rms(utterance.audio().read() - wet)) == pytest.approx(
        6, abs=1.5
    )
    assert (
        "would overwrite"
        in run(
            "nrem-add-noise",
            tmp_path / "speech/a.wav",
            corpus / "noise",
            tmp_path / "speech",
            ok=False,
        ).stderr
    )


def test_sets_h_r_and_n_have_the_noise_that_they_are_named_for(real_data, tmp_path):
    run("nrem-prepare", "aurora2", "--open", real_data, tmp_path)
    first, *_ = dev = read_data_dir(tmp_path / "dev_hrn", transcribed=True)
    assert sum(len(one.words) for one in dev) == 300 * 11
    by_condition = {one.key.split("-", 2)[2]: one for one in dev if one.key[:14] == first.key[:14]}
    clean = by_condition["clean"].audio().read()[:, 0]
    training = [one.audio().read()[:, 0] for one in read_data_dir(tmp_path / "noise")]

    def likeness(noise, recording):
        """The highest cosine of its first half second with any stretch of the recording."""
        part = noise[: RATE // 2]
        energies = signal.correlate(recording**2, np.ones(len(part)), "valid").clip(1)
        return (
            signal.correlate(recording, part, "valid") / np.sqrt(energies * (part @ part))
        ).max()

    # A mixture that would clip is scaled down as a whole.
    mixtures = {name: one.audio().read()[:, 0] for name, one in by_condition.items()}
    gains = {name: mixed @ clean / (clean @ clean) for name, mixed in mixtures.items()}
    noises = {name: mixed / gains[name] - clean for name, mixed in mixtures.items()}
    assert max(likeness(noises["H_0"], recording) for recording in training) > 0.99
    for name, repeats in (("R_-5", True), ("N_-5", False)):
        lead = by_condition[name].whole_recording().read()[: 10 * RATE, 0]
        assert by_condition[name].times[0] == 10 and (likeness(noises[name], lead) > 0.8) == repeats
        assert 20 * np.log10(0.05 * 32768 / rms(noises[name])) == pytest.approx(-5, abs=0.5)

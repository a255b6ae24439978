"""The noise of the licensed corpora, from each layout that their copies have."""

import numpy as np
import pytest

from nrem.corpora.aurora2 import prepare_aurora2
from nrem.corpora.chime2 import prepare_chime2
from nrem.features.mixing import rms
from nrem.io.audio.writing import write_wav
from nrem.io.datadir.checks import find_problems
from nrem.io.datadir.utterances import read_data_dir
from tests.corpora.trees import aurora2_tree

RATE = 16000


def test_aurora2_with_a_folder_for_the_multi_condition_set(tmp_path):
    aurora2_tree(tmp_path / "disc", ">", str.lower)
    train = tmp_path / "disc/speechdata/train"
    (train / "multi").mkdir()
    (train / "n1_snr10").rename(train / "multi/n1_snr10")
    prepare_aurora2(tmp_path / "disc", tmp_path)
    for name in ("train_multi", "noise"):
        assert read_data_dir(tmp_path / name)[0].key == "FAC_4Z7OA-N1_SNR10"


@pytest.mark.parametrize(
    ("source", "seconds"), [("background", [6]), ("embedded", [2.4]), ("isolated", [1, 1])]
)
def test_chime2_noise_holds_no_speech(tmp_path, source, seconds):
    root, rng = tmp_path / "disc", np.random.default_rng(0)
    background = np.rint(100 * rng.standard_normal((6 * RATE, 2)))
    recording = background.copy()
    for start, code in ((0, "bbaf2n"), (4 * RATE, "swiz9s")):
        speech = np.rint(3000 * rng.standard_normal((RATE, 2)))
        recording[start : start + RATE] += speech
        write_wav(root / f"train/reverberated/id1/{code}.wav", speech, RATE)
        for name in (f"train/isolated/id1/{code}.wav", f"devel/isolated/0dB/s1_{code}.wav"):
            write_wav(root / name, recording[start : start + RATE], RATE)
    if source != "isolated":
        samples = background if source == "background" else recording
        write_wav(root / f"train/{source}/CR_lounge_1.wav", samples, RATE)
    prepare_chime2(root, tmp_path)
    noise = [one.audio().read() for one in read_data_dir(tmp_path / "noise")]
    assert [len(samples) / RATE for samples in noise] == seconds
    assert all(rms(samples) == pytest.approx(100, rel=0.03) for samples in noise)
    assert find_problems(tmp_path / "noise") == []

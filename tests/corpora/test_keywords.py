import json

import numpy as np
import pytest

from nrem.corpora.keywords import KEYWORDS, RATE
from nrem.features.mixing import generated_noise, rms
from nrem.io.audio.writing import write_wav
from nrem.io.datadir.utterances import read_data_dir
from tests.helpers import ROOT, run, sentence

SPEAKERS = {"validation": "0a", "testing": "0b", "": "0c", " ": "0d"}


@pytest.fixture(scope="module")
def download(tmp_path_factory):
    """Synthetic speech in the layout of Speech Commands."""
    root, words = tmp_path_factory.mktemp("speech commands"), (*KEYWORDS, "bird")
    for seed, (part, speaker) in enumerate(SPEAKERS.items()):
        names = [f"{word}/{speaker}_nohash_0.wav" for word in words]
        for word, name in zip(words, names, strict=True):
            write_wav(root / name, sentence([word], seed, rate=RATE), RATE)
        if part.strip():
            (root / f"{part}_list.txt").write_text("\n".join(names))
    noise = generated_noise(10 * RATE, RATE, np.random.default_rng(0))
    write_wav(root / "_background_noise_/hum.wav", noise, RATE)
    return root


def test_the_recipe_follows_the_downloads_own_lists(download, tmp_path):
    flags = "--train-flags", "--basis-atoms=200 --gaussians=2 --noisy-copies=1 --dnn-steps=5"
    run(ROOT / "egs/keywords/run.sh", "--corpus", download, "--work", tmp_path, "--nj", "1", *flags)
    parts = {
        name: read_data_dir(tmp_path / "data" / name, transcribed=True)
        for name in ("train", "other", "dev", "test")
    }
    assert {
        name: ({one.speaker for one in found}, len(found)) for name, found in parts.items()
    } == {
        "train": ({"0c", "0d"}, 20),
        "other": ({"0c", "0d"}, 2),
        "dev": ({"0a"}, 33),
        "test": ({"0b"}, 33),
    }
    clips = {
        one.key.rpartition("-")[2]: one.audio().read() for one in parts["dev"] if not one.words
    }
    assert rms(clips["A_10"] - clips["clean"]) == pytest.approx(0.05 * 32768 / 10**0.5, rel=0.01)
    assert (tmp_path / "exp/nrem/model/other.ark").exists()
    rows = next(iter(json.loads((tmp_path / "results.json").read_text())["tables"].values()))
    assert {row["system"]: row["values"]["clean"] for row in rows}["GMM, clean training"] >= 80

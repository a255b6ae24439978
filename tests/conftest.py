import os
import signal
import sys
from dataclasses import replace
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_WAIT_POLICY", "passive")
# No test needs a model hub but those that ask for `whisper_dir`. All others train as if there were none.
os.environ.setdefault("NREM_TEST_HUB_CACHE", os.environ.get("HF_HUB_CACHE", ""))
os.environ.setdefault("NREM_TEST_HUB_OFFLINE", os.environ.get("HF_HUB_OFFLINE", "0"))
os.environ.update(HF_HUB_CACHE=str(Path(__file__).with_name("no hub")), HF_HUB_OFFLINE="1")

import numpy as np
import pytest

from nrem.features.mixing import generated_noise
from nrem.io.datadir.audio_dir import write_audio_dir
from nrem.io.datadir.utterance import Utterance
from nrem.io.output import locked
from nrem.model.folder import load_model
from tests.helpers import RATE, ROOT, WITH_HUB, WORDS, in_noise, run, sentence

# A shell starts a background job with Ctrl-C ignored, and some tests send it.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def real_data():
    if not os.environ.get("NREM_TEST_DATA"):
        pytest.skip("NREM_TEST_DATA does not name the folder of real recordings and Kaldi files")
    return Path(os.environ["NREM_TEST_DATA"])


@pytest.fixture(scope="session")
def corpus(tmp_path_factory):
    """Synthetic data dirs: train, noise and test. Its path has a space in it, on purpose."""
    root, rng = tmp_path_factory.mktemp("a corpus"), np.random.default_rng(0)
    blank = Utterance("", "", "")
    with write_audio_dir(root / "train") as folder:
        for n in range(24):
            words = tuple(rng.permutation(WORDS)[: 1 + n % 3].tolist())
            speaker = "ab"[n % 2]
            folder.add(
                replace(blank, key=f"{speaker}-{n:02}", speaker=speaker, words=words),
                sentence(words, n),
                RATE,
            )
        folder.tables["spk2gender"] = {"a": "f", "b": "m"}
    with write_audio_dir(root / "noise") as folder:
        for n in range(4):
            folder.add(replace(blank, key=f"n{n}"), generated_noise(4 * RATE, RATE, rng), RATE)
    with write_audio_dir(root / "test") as folder:
        for n, words in enumerate([("left", "über"), ("stop",), ("right", "stop", "left")]):
            folder.add(
                replace(blank, key=f"t{n}", speaker="a", words=words),
                in_noise(sentence(words, 100 + n), 15, n),
                RATE,
            )
    return root


SMALL = "--basis-atoms=500", "--max-exemplars=12", "--gaussians=4"


@pytest.fixture(scope="session")
def model_dir(corpus):
    """With no network, which is quick to train."""
    folder = corpus / "model"
    run(
        "nrem-train", *SMALL, "--dnn-steps=0", "--noise", corpus / "noise", corpus / "train", folder
    )
    return folder


@pytest.fixture(scope="session")
def model(model_dir):
    return load_model(model_dir)


@pytest.fixture(scope="session")
def network_dir(corpus, tmp_path_factory):
    """With a network, and from no noise but the generated. Parallel workers share one."""
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "network model"
    with locked(folder.with_name("training")):
        if not folder.exists():
            run("nrem-train", *SMALL, "--dnn-steps=300", corpus / "train", folder)
    return folder


@pytest.fixture(scope="session")
def network_model(network_dir):
    return load_model(network_dir)


@pytest.fixture(scope="session")
def whisper_dir():
    """Of whisper-tiny, from the hub or its cache."""
    script = """
from nrem.encoder.weights import download
from nrem.io.hub import NoHubError
try:
    print(download("tiny").parent)
except NoHubError:
    pass
"""
    if not (folder := run(sys.executable, "-c", script, env=WITH_HUB, cwd=ROOT).stdout.strip()):
        pytest.skip("huggingface.co cannot be reached, and whisper-tiny is not in its cache")
    return Path(folder)

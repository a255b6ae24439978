"""The encoder and its weights. tests/encoder/reference.npz is from tests/bench/encoder.py."""

import socket
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pytest
from safetensors.numpy import load_file, save_file

from nrem.encoder.bands import band_powers, log_mel
from nrem.encoder.weights import RELEASES, load_encoder, release_of
from nrem.encoder.whisper import standardised
from nrem.errors import InputError
from nrem.features.spectrum import spectrogram
from nrem.io.audio.samples import Audio
from nrem.settings.features import Features
from tests.encoder.reference import REFERENCE, chirps, write_small_whisper
from tests.helpers import ROOT, run


def test_the_encoder_gives_what_the_reference_implementation_does(whisper_dir):
    whisper, reference = load_encoder(whisper_dir), np.load(REFERENCE)
    *_, last = whisper.layers(np.stack([reference["log_mel"]] * 2).astype(np.float32))
    output = standardised(last[1]) * whisper.tensors["layer_norm.weight"]
    assert np.allclose(output + whisper.tensors["layer_norm.bias"], reference["output"], atol=0.02)


@pytest.mark.parametrize("settings", [{}, {"preemphasis_coefficient": 0}])
def test_its_input_is_whispers_own_but_for_the_level(settings):
    features = Features(**settings).at_rate(16000)
    theirs = np.load(REFERENCE)["log_mel"]
    # Whisper's frames are centred on their times, and ours start there.
    ours = log_mel(
        band_powers(spectrogram(Audio.of(chirps()[120:], 16000), features), features, 80)
    )
    differences = ours[: len(theirs) - 2] - theirs[2:]
    assert np.abs(differences - np.median(differences)).mean() < 0.05 < theirs.std() / 3


def test_a_release_is_known_wherever_it_was_read_from(whisper_dir, tmp_path):
    assert release_of(load_encoder(whisper_dir)) == "tiny"
    assert release_of(load_encoder(write_small_whisper(tmp_path))) is None


@pytest.mark.parametrize("fault", ["cut", "missing tensor", "wrong shape", "no encoder", "no file"])
def test_a_bad_folder_is_named(tmp_path, fault):
    path = write_small_whisper(tmp_path) / "model.safetensors"
    tensors, name = load_file(path), "model.encoder.layers.1.fc2.bias"
    if fault == "cut":
        path.write_bytes(path.read_bytes()[:-100])
    elif fault == "no file":
        path.unlink()
    else:
        changed = {
            "missing tensor": {key: one for key, one in tensors.items() if key != name},
            "wrong shape": tensors | {name: np.zeros(3, np.float32)},
            "no encoder": {"other": np.zeros(3, np.float32)},
        }
        save_file(changed[fault], path)
    with pytest.raises(InputError, match=str(tmp_path)):
        load_encoder(tmp_path)


def fetch(cache, port):
    """From a stand-in for the hub, on this machine."""
    script = """
from nrem.encoder.weights import InputError, load_encoder
try:
    load_encoder("tiny")
except InputError as error:
    print(type(error).__name__, error)
"""
    hub = {"HF_ENDPOINT": f"http://127.0.0.1:{port}", "HF_HUB_OFFLINE": "0", "NO_PROXY": "*"}
    return run(sys.executable, "-c", script, env=hub | {"HF_HUB_CACHE": str(cache)}, cwd=ROOT)


@pytest.mark.parametrize("is_listening", [False, True])
def test_a_hub_that_refuses_or_never_answers_is_given_up(tmp_path, is_listening):
    with socket.socket() as server:
        server.bind(("127.0.0.1", 0))
        if is_listening:
            server.listen()
        printed = fetch(tmp_path, server.getsockname()[1]).stdout
    assert printed.startswith("NoHubError the encoder openai/whisper-tiny could not be downloaded")


def test_a_download_is_of_the_pinned_revision_and_its_damage_is_named(tmp_path):
    content = (write_small_whisper(tmp_path) / "model.safetensors").read_bytes()
    revision, asked = RELEASES["tiny"].revision, set()

    class Hub(BaseHTTPRequestHandler):
        def do_HEAD(self):
            asked.add(self.path)
            self.send_response(200)
            self.send_header("X-Repo-Commit", revision)
            self.send_header("ETag", '"1"')
            self.send_header("Content-Length", str(len(content)))
            self.end_headers()

        def do_GET(self):
            self.do_HEAD()
            self.wfile.write(content)

    with HTTPServer(("127.0.0.1", 0), Hub) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        printed = fetch(tmp_path / "cache", server.server_port).stdout
        server.shutdown()
    assert f"/openai/whisper-tiny/resolve/{revision}/model.safetensors" in asked
    assert "whisper-tiny is damaged: its checksum is wrong" in printed
    assert f"Delete {tmp_path}/cache" in printed

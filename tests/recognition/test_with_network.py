import pickle
import shutil
import subprocess
import sys

import numpy as np
import pytest
import soxr

import nrem
from nrem.errors import InputError
from nrem.evaluation.signals import si_sdr
from nrem.features.mixing import generated_noise
from nrem.io.audio import FULL_SCALE, Audio, write_wav
from nrem.recognition.recognizer import Recognizer
from tests.helpers import ENV, RATE, VERSION_1, WORDS, heard, in_noise, run, sentence

SAID = ["right", "über", "left"]
SPEECH = sentence(SAID, 11)


def takes(folder, words, count=3):
    for word in words:
        for take in range(count):
            write_wav(folder / word / f"{take}.wav", sentence([word], take, pause=0), RATE)
    return folder


@pytest.mark.parametrize("method", ["fusion", "dnn"])
def test_the_words_are_heard_at_any_level_and_with_any_padding(network_model, method):
    recognizer, samples = Recognizer(network_model, method), in_noise(SPEECH, 8)
    versions = samples, samples * 1e-3, np.pad(samples, ((RATE, RATE), (0, 0))), SPEECH[2000:-2600]
    assert [heard(recognizer, one) for one in versions] == [SAID] * 4
    for samples in (SPEECH[:0], SPEECH[:100], SPEECH[3000:3400], 0 * SPEECH):
        assert heard(recognizer, samples) == []


def test_fusion_runs_no_first_pass_and_nrem_no_network(network_model, monkeypatch):
    with monkeypatch.context() as patch:
        patch.delattr("nrem.decomposition.first_pass.FirstPass.analyze")
        assert heard(Recognizer(network_model), SPEECH) == SAID
    monkeypatch.delattr("nrem.dnn.network.Dnn.run")
    mel = network_model.speech["a-02"]
    assert len(next(Recognizer(network_model, "nrem").pieces(mel)).spans) == 3


@pytest.mark.parametrize("grammar", [None, [" ".join(SAID)]])
def test_noise_alone_gives_no_words(network_model, grammar):
    noises = (generated_noise(3 * RATE, RATE, np.random.default_rng(n)) for n in range(5))
    assert [
        nrem.recognize(network_model, one / FULL_SCALE, RATE, grammar=grammar) for one in noises
    ] == [[]] * 5


def test_long_input_with_digital_silence_in_it(network_model):
    samples = np.concatenate([in_noise(SPEECH, 10), np.zeros((20 * RATE, 1)), SPEECH / 20])
    assert heard(Recognizer(network_model), samples) == SAID * 2


@pytest.mark.parametrize("rate", [RATE, 44100])
def test_the_default_enhancer_takes_silence_short_input_and_any_rate(network_model, rate):
    speech = soxr.resample(np.hstack([SPEECH, SPEECH / 2]), RATE, rate) / FULL_SCALE
    middle = speech[len(speech) // 3 :]
    for samples in (middle[:1], middle[: rate // 4], np.pad(speech, ((rate, 9 * rate), (0, 0)))):
        enhanced = nrem.enhance(network_model, samples, rate)
        assert enhanced.shape == samples.shape and np.isfinite(enhanced).all()
    assert si_sdr(samples[:, 0], enhanced[:, 0]) > 15


def test_the_default_enhancer_gains_and_leaves_no_digital_silence(network_model):
    noisy = in_noise(SPEECH, 0)
    enhanced = nrem.enhance(network_model, noisy / FULL_SCALE, RATE)
    assert si_sdr(SPEECH[:, 0], enhanced) > si_sdr(SPEECH[:, 0], noisy[:, 0]) + 6
    assert 0.02 < enhanced[:1200].std() * FULL_SCALE / noisy[:1200].std() < 0.2
    assert si_sdr(SPEECH[:, 0], nrem.enhance(network_model, SPEECH / FULL_SCALE, RATE)) > 20


def test_a_model_with_no_network_says_how_to_get_one(model):
    with pytest.raises(InputError, match="nrem-extend MODEL gives it one"):
        Recognizer(model, "dnn")


def test_a_version_1_model_is_given_a_network(tmp_path):
    folder = shutil.copytree(VERSION_1 / "model", tmp_path / "model")
    run("nrem-extend", "--dnn-steps=120", folder)
    model = nrem.load(folder)
    for settings in (
        {"method": "dnn"},
        {"speaker": "a"},
        {"method": "sc", "first_labels": "learnt"},
    ):
        found = nrem.recognize(model, VERSION_1 / "yes_no.wav", **settings)
        assert [word.word for word in found] == ["yes", "no"]


def test_the_network_learns_a_new_word_and_keeps_the_old(network_dir, tmp_path):
    new = takes(tmp_path / "new", ["faster"])
    takes(new / "_unknown_", ["banana"], 1)
    run("nrem-extend", "--dnn-steps=150", network_dir, new, tmp_path / "model")
    model, said = nrem.load(tmp_path / "model"), [*WORDS, "faster"]
    assert sorted(model.lexicon) == sorted(said) and len(model.pooled.archives["other.ark"]) == 1
    assert heard(Recognizer(model, "dnn"), in_noise(sentence(said, 9), 15)) == said


def test_two_extensions_at_once_lose_no_word(model_dir, tmp_path):
    folder = shutil.copytree(model_dir, tmp_path / "model")
    commands = [
        ["nrem-extend", folder, takes(tmp_path / word, [word])] for word in ("open", "close")
    ]
    runs = [subprocess.Popen(command, env=ENV) for command in commands]
    assert [one.wait() for one in runs] == [0, 0]
    assert set(nrem.load(folder).lexicon) == {*WORDS, "open", "close"}


def test_two_channels_one_take_and_the_special_folders(tmp_path):
    for word, seed in (("go", 0), ("_unknown_", 1), ("_background_noise_", 2)):
        samples = sentence(["go" if word == "go" else "banana"], seed)
        write_wav(tmp_path / word / "1.wav", np.hstack([samples, samples / 2]), RATE)
    model = nrem.train(tmp_path, stereo=True, dnn_steps=4, noisy_copies=1)
    assert list(model.lexicon) == ["go"] and "other.ark" in model.pooled.archives
    assert not any(key.startswith("generated") for key in model.noise)
    found = Recognizer(model, "gmm").recognize_audio(Audio.of(sentence(["go"], 5), RATE)).words
    assert [word.word for word in found] == ["go"] and 0 <= found[0].confidence <= 1


def test_a_pickled_model_gives_the_same_words_in_another_process(network_model, tmp_path):
    write_wav(tmp_path / "in.wav", SPEECH, RATE)
    (tmp_path / "model").write_bytes(pickle.dumps(network_model))
    code = "import nrem, pickle; print(nrem.recognize(pickle.load(open('model', 'rb')), 'in.wav'))"
    printed = run(sys.executable, "-c", code, cwd=tmp_path).stdout
    assert printed == f"{nrem.recognize(network_model, tmp_path / 'in.wav')}\n"

import pickle
import shutil
import subprocess
import sys
from unittest import mock

import numpy as np
import pytest
import soxr

import nrem
from nrem.dnn.network import Dnn, Outputs
from nrem.errors import InputError
from nrem.evaluation.signals import si_sdr
from nrem.features.mixing import generated_noise
from nrem.features.spectrum import mel_magnitudes
from nrem.grammar.reading import parse_grammar
from nrem.io.audio.samples import FULL_SCALE, Audio
from nrem.io.audio.writing import write_wav
from nrem.recognition.fusion import Fusion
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


def test_fusion_runs_no_first_pass(network_model, monkeypatch):
    monkeypatch.delattr("nrem.decomposition.first_pass.FirstPass.analyze")
    assert heard(Recognizer(network_model), SPEECH) == SAID


def test_nrem_finds_its_words_without_the_network_but_judges_them_with_it(network_model):
    with mock.patch.object(Dnn, "run", autospec=True, side_effect=Dnn.run) as network:
        assert heard(Recognizer(network_model, "nrem", with_confidence=False), SPEECH) == SAID
        assert network.call_count == 0
        assert heard(Recognizer(network_model, "nrem"), SPEECH) == SAID
        assert network.call_count == 1


def test_the_default_method_adds_nrems_costs_at_their_weight(network_model):
    """The best path costs what the frames do, and the weight times the fit of each of its cells."""
    mel = mel_magnitudes(Audio.of(in_noise(SPEECH, 8), RATE), network_model.settings.features)

    def path_and_cost(weight):
        model = network_model.with_settings({"weight_nrem": (weight,) * 3})
        [piece] = Recognizer(model).pieces(mel)
        return piece, piece.lattice.best

    assert all(network_model.settings.scoring.weight_nrem)
    (piece, cost), (_, heavier) = path_and_cost(3), path_and_cost(3.1)
    fits, units = piece.evidence.source(Fusion).exemplars.refiner.costs, piece.lattice.graph.unit
    misfit = sum(fits[start, units[arc], end - start - 1] for arc, start, end in piece.path)
    assert misfit > 1 and heavier - cost == pytest.approx(0.1 * misfit, rel=0.1)


def test_the_exemplars_decide_between_words_that_the_network_cannot_tell_apart(
    network_model, monkeypatch
):
    real = Dnn.run

    def only_speech_or_pause(*arguments, **options):
        chances, shares = real(*arguments, **options)
        chances[:, 1:-1] = chances[:, 1:-1].mean(axis=1, keepdims=True)
        return Outputs(chances, shares)

    def right(**settings):
        model = network_model.with_settings({"least_evidence": "0,0,0", **settings})
        recognizer = Recognizer(model.with_grammar(parse_grammar("\n".join(WORDS))))
        return sum(heard(recognizer, sentence([word], 7)) == [word] for word in WORDS)

    monkeypatch.setattr(Dnn, "run", only_speech_or_pause)
    assert right() == 4 and right(weight_nrem="0,0,0") <= 2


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


def test_the_classes_in_a_pickle_of_release_0_2_are_still_found():
    names = {
        "model.parts": "Model Voice _held",
        "dictionary.tape": "Source",
        "dictionary.exemplars": "Dictionary",
        "gmm.mixtures": "Mixtures",
        "grammar.acceptor": "Arc Grammar",
        "search.viterbi": "Topology",
        "recognition.words": "Word",
        "settings": "Settings",
        "settings.features": "Features",
        "settings.training": "Exemplars Gmm Network Selection Training",
        "settings.decoding": "FirstPassSettings Matching Scoring Search",
    }
    for module, held in names.items():
        assert all(pickle.loads(f"cnrem.{module}\n{name}\n.".encode()) for name in held.split())


def test_a_pickled_model_gives_the_same_words_in_another_process(network_model, tmp_path):
    write_wav(tmp_path / "in.wav", SPEECH, RATE)
    (tmp_path / "model").write_bytes(pickle.dumps(network_model))
    code = "import nrem, pickle; print(nrem.recognize(pickle.load(open('model', 'rb')), 'in.wav'))"
    printed = run(sys.executable, "-c", code, cwd=tmp_path).stdout
    assert printed == f"{nrem.recognize(network_model, tmp_path / 'in.wav')}\n"

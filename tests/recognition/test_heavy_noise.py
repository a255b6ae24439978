"""Noise that recurs, bangs, clips with no pause, and what fusion spends on them."""

import shutil

import numpy as np
import pytest

import nrem
from nrem.decomposition.first_pass import FirstPass
from nrem.features.bangs import without_bangs
from nrem.features.mixing import active_rms, add_noise, excerpt, generated_noise
from nrem.features.spectrum import mel_magnitudes
from nrem.io.audio.samples import FULL_SCALE, Audio
from nrem.io.audio.writing import write_wav
from nrem.recognition.recognizer import Recognizer
from nrem.search.edits import error_counts
from nrem.sources.dnn import Hybrid
from tests.helpers import RATE, WORDS, heard, in_noise, listen, run, sentence

SAID = ["left", "stop", "right"]
SPEECH = sentence(SAID, 50)


def chatter(seconds, seed=0):
    """The vocabulary's own words, backwards and several at once: no fit can tell it from speech."""
    rng = np.random.default_rng(seed)
    talk = np.concatenate([sentence(rng.permutation(WORDS), n, 0.01) for n in range(4)])[::-1]
    return sum(excerpt(talk, int(seconds * RATE), rng) for _ in range(4))


def under(noise, speech, snr=-13):
    """The speech at the end of the noise."""
    padded = np.pad(speech, ((len(noise) - len(speech), 0), (0, 0)))
    return add_noise(padded, active_rms(speech, RATE), noise, snr)


def errors(found):
    return error_counts([(SAID, words) for words in found])[:, 0].sum()


def test_a_loop_in_the_context_is_taken_out(network_model):
    def found(recall):
        recognizer = Recognizer(network_model.with_settings({"recall": recall}))
        for seed in range(4):
            mixed = under(np.tile(chatter(2.3, seed), (3, 1)), SPEECH)
            before, speech = (Audio.of(part, RATE) for part in np.split(mixed, [-len(SPEECH)]))
            after = Audio.of(mixed[:0], RATE)
            yield [word.word for word in recognizer.recognize_audio(speech, [before, after]).words]

    assert errors(found(True)) <= 2 and errors(found(False)) >= 5


def test_a_stream_learns_a_loop_from_its_pauses(network_model):
    def found(recall):
        for seed in range(6):
            loop = np.tile(generated_noise(13_579, RATE, np.random.default_rng(seed + 90)), (5, 1))
            stream = nrem.Stream(network_model, RATE, reject=0, recall=recall)
            words = listen(stream, under(loop, SPEECH, -15) / FULL_SCALE)
            yield [word.word for word, _ in words if word.end > 6]

    assert errors(found(True)) <= errors(found(False)) - 3


def test_extending_with_a_noise_keeps_the_network_and_makes_the_noise_known(network_dir, tmp_path):
    folder, noise = shutil.copytree(network_dir, tmp_path / "model"), chatter(9)
    write_wav(tmp_path / "chatter.wav", noise, RATE)
    mixtures = [under(noise[n * RATE + 13 :][: len(SPEECH)], SPEECH) for n in range(4)]

    def wrong():
        recognizer = Recognizer(nrem.load(folder))
        return errors([heard(recognizer, mixed) for mixed in mixtures])

    assert wrong() >= 5
    for _ in range(2):
        run("nrem-extend", "--noise", tmp_path / "chatter.wav", folder)
        assert len(nrem.load(folder).noise) == len(nrem.load(network_dir).noise) + 3
    assert (folder / "dnn.ark").read_bytes() == (network_dir / "dnn.ark").read_bytes()
    assert wrong() <= 2
    enhanced = nrem.enhance(nrem.load(folder), mixtures[0] / FULL_SCALE, RATE, method="fe-coupled")
    assert len(enhanced) == len(mixtures[0])


def test_a_model_with_no_network_can_take_a_noise_and_stay_so(model_dir, tmp_path):
    folder = shutil.copytree(model_dir, tmp_path / "model")
    write_wav(tmp_path / "chatter.wav", chatter(2), RATE)
    run("nrem-extend", "--dnn-steps=0", "--noise", tmp_path / "chatter.wav", folder)
    assert len(nrem.load(folder).noise) == len(nrem.load(model_dir).noise) + 1
    assert not (folder / "dnn.ark").exists()


def test_fusion_runs_the_first_pass_only_in_heavy_noise(network_model, monkeypatch):
    calls, analyze = [], FirstPass.analyze
    monkeypatch.setattr(FirstPass, "analyze", lambda *given: calls.append(1) or analyze(*given))
    heard(Recognizer(network_model), in_noise(SPEECH, 15, 77))
    assert not calls
    heard(Recognizer(network_model), in_noise(SPEECH, -5, 77))
    assert calls


@pytest.mark.parametrize("method", ["fusion", "nrem"])
@pytest.mark.parametrize("length", [1, RATE // 4])
def test_a_bang_does_not_hide_the_words_after_it(network_model, method, length):
    samples = np.pad(SPEECH, ((RATE // 2, 0), (0, 0)))
    samples += 5 * np.random.default_rng(0).standard_normal(samples.shape, np.float32)
    burst = np.random.default_rng(1).choice([-1.0, 1.0], (length, 1))
    samples[800 : 800 + length] += burst * (2e5 if length > 1 else 3e6)
    assert heard(Recognizer(network_model, method), samples) == SAID


def test_speech_with_no_bang_is_left_as_it_is(network_model):
    for samples in (SPEECH, in_noise(SPEECH, 5)):
        mel = mel_magnitudes(Audio.of(samples, RATE), network_model.settings.features)
        assert without_bangs(mel) is mel


def test_clips_with_no_pause_keep_their_word(real_data, tmp_path):
    """Two speakers' tightly cut takes, at 10 and 0 dB."""
    for part, takes in (("train", range(10, 16)), ("test", range(3))):
        for digit, speaker, take in np.ndindex(10, 2, len(takes)):
            name = f"{digit}_{('jackson', 'theo')[speaker]}_{takes[take]}.wav"
            (tmp_path / part / str(digit)).mkdir(parents=True, exist_ok=True)
            shutil.copy(real_data / "fsdd/recordings" / name, tmp_path / part / str(digit))
    run("nrem-train", "--dnn-steps=0", tmp_path / "train", tmp_path / "model")
    noisy = tmp_path / "noisy"
    run("nrem-add-noise", "--snr=10,0", tmp_path / "test", real_data / "noise/unseen", noisy)
    lines = run("nrem-recognize", "--method=nrem", tmp_path / "model", noisy).stdout.splitlines()
    wrong = set(lines) - set((noisy / "text").read_text().splitlines())
    assert (
        len(lines) == 60 and len(wrong) <= 8 and sum(len(line.split()) < 2 for line in lines) <= 3
    )


@pytest.mark.parametrize(("stored", "wanted"), [(0, -100), (-100, -100), (5, 5)])
def test_unlike_takes_turn_nrem_off_whatever_the_first_pass_is_set_to(
    network_model, monkeypatch, stored, wanted
):
    """A released model has -100 there, which is no choice of the user's about N-REM."""
    monkeypatch.setattr("nrem.sources.dnn._LEAST_LIKENESS", np.inf)
    model = network_model.with_settings({"first_pass_below": stored})
    settings = model.with_settings(Hybrid.suited_settings(model)).settings
    assert not any(settings.scoring.weight_nrem) and settings.search.first_pass_below == wanted

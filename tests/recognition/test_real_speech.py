"""Rejection and streaming on real recordings: five digits of one FSDD speaker, in real noise."""

import shutil
from itertools import product

import numpy as np
import pytest

import nrem
from nrem.corpora.material import DIGITS, SPEECH_RMS, read_mono, read_noises
from nrem.features.mixing import add_noise, excerpt, rms
from nrem.io.audio.samples import FULL_SCALE
from nrem.recognition import judge
from nrem.search.edits import error_counts
from tests.helpers import RATE, listen

KNOWN, UNKNOWN = (0, 2, 4, 6, 7), (1, 3, 5, 8, 9)


def take(real_data, digit, number):
    return real_data / f"fsdd/recordings/{digit}_theo_{number}.wav"


@pytest.fixture(scope="module")
def digits_model(real_data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("words")
    for digit in KNOWN:
        (folder / DIGITS[digit]).mkdir()
        for number in range(10, 18):
            shutil.copy(take(real_data, digit, number), folder / DIGITS[digit])
    return nrem.train(folder, noise=real_data / "noise/seen", dnn_steps=400, noisy_copies=0)


def in_a_cafe(real_data, digits):
    """Four new takes of each digit, half a second apart, at 15 dB."""
    takes = [read_mono(take(real_data, digit, n), RATE) for n in range(4) for digit in digits]
    pauses = (RATE // 4, RATE // 4), (0, 0)
    speech = np.concatenate([np.pad(one * (SPEECH_RMS / rms(one)), pauses) for one in takes])
    [cafe] = read_noises(real_data.glob("noise/unseen/cafe.*"), RATE).values()
    noise = excerpt(cafe, len(speech), np.random.default_rng(0))
    return add_noise(speech, SPEECH_RMS, noise, 15) / FULL_SCALE


def streamed(model, samples, **settings):
    return [word for word, _ in listen(nrem.Stream(model, RATE, **settings), samples)]


def from_a_file(model, samples, **settings):
    return nrem.recognize(model, samples, RATE, **settings)


@pytest.mark.parametrize("recognize", [from_a_file, streamed])
def test_known_words_pass_and_others_do_not(real_data, digits_model, recognize):
    found = recognize(digits_model, in_a_cafe(real_data, KNOWN), reject=0.5)
    said = [DIGITS[digit] for digit in KNOWN] * 4
    assert error_counts([(said, [word.word for word in found])])[0, 0] <= 4

    others = in_a_cafe(real_data, UNKNOWN)
    forced, passed = (
        len(recognize(digits_model, others, reject=least, least_evidence="0,0,0"))
        for least in (0, 0.5)
    )
    assert passed <= 4 and forced >= 10


def confidences_of(real_data, model, digits):
    """Of the word that is heard in each of ten new takes of each digit, in quiet."""
    found = []
    for digit, number in product(digits, range(20, 30)):
        said = read_mono(take(real_data, digit, number), RATE)
        padded = np.pad(said * (SPEECH_RMS / rms(said)), ((RATE // 3,) * 2, (0, 0)))
        samples = (padded + np.random.default_rng(number).normal(0, 10, padded.shape)) / FULL_SCALE
        words = from_a_file(model, samples, method="encoder")
        found.append(max((word.confidence for word in words), default=0))
    return np.array(found)


def test_beside_the_encoder_a_word_may_be_unlike_its_takes(real_data, whisper_dir, monkeypatch):
    takes = {DIGITS[n]: [take(real_data, n, number) for number in (10, 11, 12)] for n in (1, 3, 4)}
    recorded = nrem.train(takes, quick=True, encoder=whisper_dir)
    typed = nrem.train(
        say="one", voice="espeak", quick=True, encoder=whisper_dir, sample_frequency=RATE
    )
    assert confidences_of(real_data, recorded, (0, 5)).max() < 0.5
    forgiven = confidences_of(real_data, recorded, (1, 3, 4))
    of_typed = confidences_of(real_data, typed, [1])
    monkeypatch.setattr(judge, "_MOST_UNLIKE", np.inf)
    assert sum(forgiven > 0.5) > sum(confidences_of(real_data, recorded, (1, 3, 4)) > 0.5)
    assert of_typed.any() and np.array_equal(of_typed, confidences_of(real_data, typed, [1]))

import tracemalloc
from functools import partial

import numpy as np
import pytest
import soxr

import nrem
from nrem.enhancement.live_enhancer import LiveEnhancer
from nrem.evaluation.signals import si_sdr
from nrem.features.live_mel import LiveMel
from nrem.features.mixing import generated_noise
from nrem.features.spectrum import mel_magnitudes
from nrem.io.audio.samples import FULL_SCALE, Audio
from nrem.recognition.recognizer import Recognizer
from nrem.settings.features import Features
from tests.helpers import RATE, in_noise, listen, sentence

SAID = ["right", "über", "left", "stop", "left"]
CLEAN = np.concatenate([sentence(SAID[:3], 11, pause=0.6), sentence(SAID[3:], 12, pause=0.6)])
NOISY = in_noise(CLEAN, 15) / FULL_SCALE


def said(found):
    return [word.word for word, _ in found]


@pytest.mark.parametrize("rate", [8000, 22050])
def test_live_features_are_the_files(rate):
    settings, samples = Features().at_rate(RATE), soxr.resample(CLEAN, RATE, rate)
    live = LiveMel(settings, rate, 10)
    found = np.concatenate([*live.feed(samples[:777]), *live.feed(samples[777:]), *live.flush()])
    expected = mel_magnitudes(Audio.of(samples, rate), settings)
    assert found.shape == expected.shape and np.allclose(found, expected, rtol=0.01, atol=1)


def test_words_come_soon_with_the_files_times_however_the_audio_is_chunked(network_model):
    found = listen(nrem.Stream(network_model, RATE), NOISY)
    assert said(found) == SAID and max(fed / RATE - word.end for word, fed in found) < 0.7
    for (word, _), whole in zip(found, nrem.recognize(network_model, NOISY, RATE), strict=True):
        assert (word.start, word.end) == pytest.approx((whole.start, whole.end), abs=0.1)
    for size in (37, len(NOISY)):
        again = listen(nrem.Stream(network_model, RATE), NOISY, size)
        assert [word for word, _ in again] == [word for word, _ in found]


def test_the_partial_guess_and_closing_in_mid_sentence(network_model):
    [first, *_] = nrem.recognize(network_model, NOISY, RATE)
    stream = nrem.Stream(network_model, RATE, grammar=["right über left"], reject=0)
    assert stream.feed(NOISY[: int((first.end + 0.15) * RATE)]) == []
    assert (
        [word.word for word in stream.partial]
        == [word.word for word in stream.close()]
        == ["right"]
    )
    assert stream.partial == stream.close() == []
    with pytest.raises(nrem.InputError, match="closed"):
        stream.feed(NOISY)


def test_faint_words_are_heard_just_after_loud_ones(network_model):
    loud = sentence(["left", "stop"], 3) / FULL_SCALE
    found = listen(nrem.Stream(network_model, RATE), np.vstack([loud, loud / 100]))
    assert said(found) == ["left", "stop"] * 2


def test_a_word_may_start_on_the_first_sample(network_model):
    assert said(
        listen(nrem.Stream(network_model, RATE), sentence(["stop"], 3, pause=0) / FULL_SCALE)
    ) == ["stop"]


def test_a_model_with_no_network_listens_too(model):
    assert said(listen(nrem.Stream(model, RATE), NOISY)) == SAID


def test_sentence_follows_sentence_even_where_a_word_leads_two_ways(network_model):
    grammar = "0 1 right\n0 2 right\n1 5 stop\n2 3 über\n3 5 left\n0 4 stop\n4 5 left\n5\n"
    assert said(listen(nrem.Stream(network_model, RATE, grammar=grammar), NOISY)) == SAID


def test_the_grammar_is_switched_between_sentences(network_model):
    stream, found = nrem.Stream(network_model, RATE, grammar=["left"]), []
    for grammar in (["stop", "right"], None, None):
        found.append(
            [word.word for word in stream.feed(sentence(["stop"], 7, pause=0.8) / FULL_SCALE)]
        )
        stream.set_grammar(grammar)
    assert found == [[], ["stop"], ["stop"]]


def test_a_long_pause_gives_no_words_and_keeps_no_memory(network_model):
    stream, rng = nrem.Stream(network_model, RATE), np.random.default_rng(0)
    noise, sizes = generated_noise(10 * RATE, RATE, rng) / FULL_SCALE, []
    # What only words need is prepared at the first of them.
    assert stream.feed(NOISY) + stream.flush()
    tracemalloc.start()
    for samples in (noise, noise, 0 * noise, noise):
        assert stream.feed(samples) == []
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[3] - sizes[1] < 300_000  # 20 s of samples alone would be twice that
    assert said(listen(stream, NOISY)) == SAID


@pytest.mark.parametrize("seconds", [0, 2])
def test_noise_examples_are_gathered_from_the_pauses_up_to_a_limit(model, seconds):
    long = in_noise(np.concatenate([sentence(["stop"], n, pause=1) for n in range(8)]), 10)
    mel = mel_magnitudes(Audio.of(long, RATE), model.settings.features)
    first, *_, last = Recognizer(model.with_settings({"gathered_noise": seconds})).pieces(mel)
    assert not first.evidence.context and sum(map(len, last.evidence.context)) == 100 * seconds
    assert all(
        np.percentile(noise, 99) < last.evidence.observed.max() / 2
        for noise in last.evidence.context[:1]
    )


@pytest.mark.parametrize("name", ["network_model", "model"])
def test_live_enhancement_is_nearly_that_of_the_whole(request, name):
    model, noisy = request.getfixturevalue(name), in_noise(CLEAN, 0)[:, 0] / FULL_SCALE
    enhancer = nrem.StreamEnhancer(model, RATE)
    blocks = [enhancer.feed(noisy[n : n + 800]) for n in range(0, len(noisy), 800)]
    assert sum(map(len, blocks)) > len(noisy) - 1.5 * RATE
    enhanced, whole = np.concatenate([*blocks, enhancer.close()]), nrem.enhance(model, noisy, RATE)
    before, live, at_once = (si_sdr(CLEAN[:, 0], one) for one in (noisy, enhanced, whole))
    assert live > max(before + 4, at_once - 1.5) and si_sdr(whole, enhanced) > 12
    assert not len(enhancer.close())
    with pytest.raises(nrem.InputError, match="closed"):
        enhancer.feed(noisy)


@pytest.mark.parametrize("shape", [(0,), (1,), (300, 2), (30000, 2)])
def test_live_enhancement_keeps_the_shape(model, shape):
    samples = np.random.default_rng(0).normal(0, 0.01, shape)
    enhancer = nrem.StreamEnhancer(model, 22050)
    blocks = [*map(enhancer.feed, np.array_split(samples, 3)), enhancer.close()]
    assert np.concatenate(blocks).shape == shape and blocks[-1].dtype == np.float32


def test_live_enhancement_goes_on_after_a_stall(model):
    noisy, enhancer = in_noise(CLEAN, 0), LiveEnhancer(model, RATE)
    steps = [
        step
        for part in np.array_split(noisy, 3)
        for step in (partial(enhancer.feed, part), enhancer.flush)
    ]
    enhanced = np.concatenate([step() for step in (*steps, enhancer.close)])
    assert si_sdr(CLEAN[:, 0], enhanced[:, 0]) > si_sdr(CLEAN[:, 0], noisy[:, 0]) + 4

import numpy as np
import pytest
import soxr

from nrem.corpora.material import audio_in, read_mono, read_noises
from nrem.enhancers import make_enhancer
from nrem.evaluation.signals import si_sdr
from nrem.features.mixing import active_rms, add_noise, excerpt
from nrem.io.audio.samples import Audio
from nrem.settings.classical import MULTICHANNEL_ENHANCERS
from nrem.settings.methods import ENHANCERS
from tests.helpers import RATE, WORDS, in_noise, sentence

SPEECH = sentence(["stop", "left"], 21)


def gain(enhancer, clean, noisy, rate=RATE):
    enhanced = enhancer.enhance(Audio.of(noisy, rate))
    assert enhanced.shape == noisy.shape
    return si_sdr(clean[:, 0], enhanced[:, 0]) - si_sdr(clean[:, 0], noisy[:, 0])


@pytest.mark.parametrize(
    "method", [name for name in ENHANCERS if name not in ("none", *MULTICHANNEL_ENHANCERS)]
)
def test_every_method_takes_noise_out(model, method):
    assert (
        np.mean(
            [
                gain(make_enhancer(model, method), SPEECH, in_noise(SPEECH, 0, seed))
                for seed in range(3)
            ]
        )
        > 2.5
    )


@pytest.mark.parametrize("method", ENHANCERS)
def test_silence_and_very_short_input(model, method):
    enhancer = make_enhancer(model, method)
    for samples in (
        SPEECH[:0],
        SPEECH[3000:3001],
        SPEECH[3000:3250],
        SPEECH[3000:4500],
        0 * SPEECH,
        np.pad(SPEECH, ((900, 4000), (0, 0))),
    ):
        channels = np.tile(samples, 2 if method in MULTICHANNEL_ENHANCERS else 1)
        enhanced = enhancer.enhance(Audio.of(channels, RATE))
        assert enhanced.shape == samples.shape and np.isfinite(enhanced).all()


def test_a_mask_of_ones_returns_the_input():
    samples = np.random.default_rng(0).normal(0, 1000, (25 * 11025, 2))
    assert np.allclose(
        make_enhancer(None, "none").enhance(Audio.of(samples, 11025)), samples, atol=0.01
    )


@pytest.mark.parametrize("kind", ["model", "network_model"])
def test_real_speech_that_is_none_of_the_words_is_enhanced(real_data, request, kind):
    enhancer, rng = make_enhancer(request.getfixturevalue(kind)), np.random.default_rng(0)
    noises = read_noises(audio_in(real_data / "noise/unseen"), RATE).values()
    gains = []
    for path, noise in zip(audio_in(real_data / "talk/dev"), noises):
        clean = read_mono(path, RATE)
        noisy = add_noise(clean, active_rms(clean, RATE), excerpt(noise, len(clean), rng), 5)
        gains.append(gain(enhancer, clean, noisy))
    assert np.mean(gains) > 3


def test_clean_speech_is_left_alone(model):
    assert si_sdr(SPEECH[:, 0], make_enhancer(model).enhance(Audio.of(SPEECH, RATE))[:, 0]) > 20


def test_stereo_at_another_rate(model):
    clean, noisy = (
        soxr.resample(np.hstack([x, x / 2]), RATE, 22050) for x in (SPEECH, in_noise(SPEECH, 0))
    )
    assert gain(make_enhancer(model), clean, noisy, 22050) > 4


@pytest.mark.parametrize("method", [ENHANCERS[0], "fe", "nrem-coupled", "omlsa"])
def test_long_input(model, method):
    clean = np.concatenate([sentence(WORDS, n) for n in range(11)])
    assert (
        len(clean) > 23 * RATE
        and gain(make_enhancer(model, method), clean, in_noise(clean, 0)) > 2.5
    )

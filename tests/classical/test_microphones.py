import sys

import numpy as np
import pytest
from scipy import signal
from scipy.optimize import approx_fprime

from nrem.classical.microphones.delay_sum import estimate_delays
from nrem.classical.microphones.limabeam import Objective
from nrem.enhancers import make_enhancer
from nrem.errors import InputError
from nrem.evaluation.signals import si_sdr
from nrem.features.stft import Stft
from nrem.io.audio.samples import Audio
from nrem.settings.classical import MULTICHANNEL_ENHANCERS
from tests.helpers import RATE, sentence


@pytest.fixture(scope="module")
def speech():
    return sentence(["right", "stop", "left"])[:, 0]


def arriving(source, *delays):
    """At each microphone, so many samples late."""
    return np.column_stack([np.roll(source, delay) for delay in delays])


def hiss(speech, rng, snr=0):
    return rng.normal(0, speech.std() / 10 ** (snr / 20), len(speech))


def quality(method, speech, channels, model=None):
    enhanced = make_enhancer(model, method).enhance(Audio.of(channels, RATE))
    assert enhanced.shape == (len(channels), 1)
    return si_sdr(speech, enhanced[:, 0])


def delays_of(channels):
    stft = Stft(Audio.of(channels, RATE), 0.032)
    return estimate_delays(stft.analyse(stft.frames), stft.hertz) * RATE


def test_delay_and_sum_finds_the_delay_and_gains_3_db(speech, rng):
    noisy = arriving(speech, 0, 3) + np.column_stack([hiss(speech, rng, 10) for _ in range(2)])
    assert np.allclose(delays_of(noisy), [0, 3], atol=0.15)
    assert quality("delay-sum", speech, noisy) == pytest.approx(13, abs=0.5)


def test_of_two_sources_the_talker_is_the_one_nearer_the_front(speech, rng):
    noisy = arriving(speech, 0, 1) + arriving(hiss(speech, rng, 5), 0, -6)
    assert np.allclose(delays_of(noisy), [0, 1], atol=0.3)


def test_lms_cancels_what_the_reference_hears_even_when_its_path_changes(speech, rng):
    speech = np.tile(speech, 4)
    noise, half = hiss(speech, rng, -5), len(speech) // 2
    first, second = (signal.lfilter(rng.normal(0, 0.2, 25), 1, noise) for _ in range(2))
    noisy = speech + np.concatenate([first[:half], second[half:]])
    enhanced = make_enhancer(None, "lms").enhance(Audio.of(np.column_stack([noisy, noise]), RATE))
    for settled in (slice(half // 2), slice(-half // 2, None)):
        before, after = (si_sdr(speech[settled], one[settled]) for one in (noisy, enhanced[:, 0]))
        assert after > before + 10


@pytest.mark.parametrize("delays", [(0, 4), (0, 4, -3)])
def test_the_sidelobe_canceller_nulls_a_source_that_summing_only_halves(speech, rng, delays):
    noisy = speech[:, None] + arriving(hiss(speech, rng, 5), *delays)
    assert quality("gsc", speech, noisy) > quality("delay-sum", speech, noisy) + 4


@pytest.mark.parametrize("method", ["binaural", "bss"])
def test_a_second_talker_at_the_side_is_removed(speech, method):
    other = np.resize(sentence(["über", "left", "über", "right"], 5, pause=0.1)[:, 0], len(speech))
    noisy = arriving(speech, 0, 0) + arriving(other, 0, 4) * [1, 0.6]
    assert quality(method, speech, noisy) > quality("delay-sum", speech, noisy) + 4


def test_the_binaural_mask_uses_level_where_the_times_agree(speech, rng):
    high = signal.sosfilt(
        signal.butter(8, 3000, "high", fs=RATE, output="sos"), hiss(speech, rng, -5)
    )
    ears = np.column_stack([speech, speech])
    quiet = 0.2 * ears + high[:, None] * [1, 0.3] * (np.arange(len(speech)) < 1500)[:, None] / 5
    kept = make_enhancer(None, "binaural").enhance(Audio.of(quiet, RATE))
    assert kept[:1400].std() < 0.3 * quiet[:1400].mean(axis=1).std()


def test_limabeam_lowers_a_noise_that_no_steering_can(model, speech, rng):
    """Only the model of speech can tell which microphone to trust."""
    noisy = arriving(speech, 0, 0) + np.column_stack([hiss(speech, rng, snr) for snr in (30, 5)])

    def over_pause(method):
        enhanced = make_enhancer(model, method).enhance(Audio.of(noisy, RATE))
        assert 0.5 < enhanced.std() / speech.std() < 2
        return 20 * np.log10(enhanced.std() / enhanced[: RATE // 5].std())

    assert over_pause("limabeam") > over_pause("delay-sum") + 6


def test_limabeams_gradient(rng):
    spectra, phases = (rng.normal(size=(*shape, 2)) @ [1, 1j] for shape in [(7, 2, 9), (3, 9)])
    objective = Objective(spectra, phases, rng.random((9, 4)), *rng.uniform(1, 2, (2, 7, 4)))
    taps = rng.normal(size=6)
    expected = approx_fprime(taps, lambda taps: objective(taps)[0], 1e-3)
    assert np.allclose(objective(taps)[1], expected, atol=0.01) and np.abs(expected).max() > 0.1


@pytest.mark.parametrize("method", MULTICHANNEL_ENHANCERS)
def test_mono_is_refused_and_odd_input_survives(model, speech, method):
    enhancer = make_enhancer(model, method)
    with pytest.raises(InputError, match=f"{method} needs two channels"):
        enhancer.enhance(Audio.of(speech, RATE))
    ears = arriving(speech, 0, 0)
    cases = [ears[:0], ears[3000:3001], ears[3000:3250], 0 * ears, ears, ears * [1, 0]]
    for samples, rate in [*((case, RATE) for case in cases), (arriving(speech, 0, 1, 2), 22050)]:
        enhanced = enhancer.enhance(Audio.of(samples, rate))
        assert enhanced.shape == (len(samples), 1) and np.isfinite(enhanced).all()


@pytest.mark.parametrize("method", ["delay-sum", "gsc", "binaural", "bss"])
def test_a_lone_talker_is_left_alone(speech, method):
    assert quality(method, speech, arriving(speech, 0, 2)) > 20


def test_what_a_method_lacks_is_named(monkeypatch):
    with pytest.raises(InputError, match="limabeam needs a model"):
        make_enhancer(None, "limabeam")
    monkeypatch.setitem(sys.modules, "pyroomacoustics.bss", None)
    with pytest.raises(InputError, match="bss extra"):
        make_enhancer(None, "bss")

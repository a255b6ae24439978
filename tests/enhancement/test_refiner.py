import numpy as np
import pytest
from scipy.signal import correlate

from nrem.enhancement import any_voice, refiner
from nrem.enhancement.shipped import stored
from nrem.io.kaldi.matrix import read_matrix
from nrem.io.kaldi.table import read_archive

HERTZ = np.arange(257) * 15.625


def voice_in_hiss(pitch, level=1.0):
    """What is heard, and estimates that know each part's level but not the harmonics."""
    rng = np.random.default_rng(0)
    is_voiced = ((np.arange(200) >= 60) & (np.arange(200) < 140))[:, None]
    offsets = (HERTZ + pitch / 2) % pitch - pitch / 2
    voice = 4 * np.exp(-((offsets / 14) ** 2)) * (pitch / 2 < HERTZ) * is_voiced
    hiss = rng.normal(0, 0.8, (2, *voice.shape))
    heard = np.hypot(voice + hiss[0], hiss[1])
    speech = np.ones_like(voice) * voice.mean(axis=1, keepdims=True) + 0.01
    parts = level * speech, level * np.ones_like(speech), level * speech, ~is_voiced, is_voiced
    return np.float32(level * heard), HERTZ, *map(np.float32, parts)


@pytest.mark.parametrize("pitch", [125, 187.5, 250])
def test_harmonics_are_kept_and_the_noise_between_them_is_not(pitch):
    gains = refiner.by_networks(*voice_in_hiss(pitch))
    voiced, step = gains[70:130].mean(axis=0), round(pitch / HERTZ[1])
    on_harmonics, between = voiced[step:64:step], voiced[step + step // 2 : 64 : step]
    assert on_harmonics.mean() > 0.6 and between.mean() < 0.3
    assert gains[:40].mean() < 0.1


def test_the_gains_do_not_depend_on_the_level():
    quiet, loud = (refiner.by_networks(*voice_in_hiss(125, level)) for level in (0.01, 1e4))
    assert np.allclose(quiet, loud, atol=0.01)


@pytest.mark.parametrize(
    ("network", "name"), [(one, name) for one in (any_voice, refiner) for name in one.LAYERS]
)
def test_each_stored_layer_is_a_plain_convolution(network, name):
    window, inputs, outputs, is_rectified = network.LAYERS[name]
    weights = dict(read_archive(network.ARCHIVE, read_matrix))[name]
    values = np.random.default_rng(0).standard_normal((9, 11, inputs), np.float32)
    kernels = np.zeros(((window.taps - 1) * window.dilation + 1, window.bands, inputs, outputs))
    kernels[:: window.dilation] = weights[:-1].reshape(window.taps, window.bands, inputs, outputs)
    in_time = window.past * window.dilation, window.future * window.dilation
    padded = np.pad(values, [in_time, (window.bands // 2,) * 2, (0, 0)])
    plain = np.dstack([correlate(padded, kernels[..., n], "valid") for n in range(outputs)])
    plain = (plain + weights[-1]).clip(0 if is_rectified else -np.inf)[:, :: window.band_stride]
    found = stored(network.ARCHIVE, network.LAYERS)(name, values[None])[0]
    assert np.allclose(found, plain, atol=1e-3)

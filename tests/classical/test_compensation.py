import numpy as np
import pytest

from nrem.classical.compensation.heq import Equaliser
from nrem.classical.compensation.particles import particle_filter
from nrem.classical.compensation.splice import Splice
from nrem.classical.compensation.vts import estimate_environment, vector_taylor_series
from tests.classical.cases import added, distance, drawn, mixture

PRIOR = mixture([[-6] * 6, [2, 2, 1, 0, -3, -3], [-3, -3, 0, 1, 2, 2], [-2, 2, 3, 3, 2, -2]], 0.05)


@pytest.fixture
def clean(rng):
    return drawn(PRIOR, np.repeat([0, 1, 2, 0, 3] * 6, 20), rng)


@pytest.mark.parametrize("compensate", [vector_taylor_series, particle_filter])
def test_speech_that_noise_has_raised_is_recovered(clean, compensate):
    noisy = added(clean, 0)
    assert distance(compensate(noisy, PRIOR), clean) < 0.2 < distance(noisy, clean) / 10


def test_vts_is_first_order(clean, rng):
    """Shifting y by each Gaussian's mean offset would leave the noise's own scatter in the pauses."""
    noisy = added(clean, rng.normal(0, 0.5, clean.shape))
    assert vector_taylor_series(noisy, PRIOR)[:20].std() < 0.1 < noisy[:20].std() / 4


def test_vts_finds_the_channel_and_the_noise(clean, rng):
    channel, noise = np.linspace(-0.6, 0.6, 6), np.linspace(0.5, -1, 6)
    noisy = added(clean + channel, rng.normal(noise, 0.1, clean.shape))
    found = estimate_environment(noisy, PRIOR)
    assert np.allclose(found.channel, channel, atol=0.1)
    assert np.allclose(found.noise, noise, atol=0.1)
    loud = clean > 1
    assert distance(vector_taylor_series(noisy, PRIOR)[loud], clean[loud]) < 0.1


def test_particles_follow_noise_that_swells(clean, rng):
    swell = 1.2 - 1.2 * np.cos(np.linspace(0, 2 * np.pi, len(clean)))[:, None]
    noisy = added(clean, rng.normal(swell - 1, 0.1, clean.shape))
    steady, tracked = (method(noisy, PRIOR) for method in (vector_taylor_series, particle_filter))
    assert distance(tracked, clean) < distance(steady, clean) / 2


def test_splice_learns_a_correction_for_each_region(rng):
    noisy = (rng.standard_normal((400, 2)) + np.repeat([-8, 8], 200)[:, None]).astype(np.float32)
    splice = Splice.train(noisy, noisy + np.repeat([1, -3], 200)[:, None], np.eye(2), gaussians=4)
    assert np.allclose(splice(np.array([[-8.0, -7], [9, 8]])), [[-7, -6], [6, 5]], atol=0.01)


def test_equalisation_undoes_any_distortion_that_keeps_the_order(rng):
    def speech():
        return rng.gamma([1, 4], size=(5000, 2)) @ basis.T

    basis = np.array([[0.6, -0.8], [0.8, 0.6]])
    equalise, clean = Equaliser.train([speech() for _ in range(5)], basis), speech()
    distorted = np.sqrt(clean @ basis + 3) @ basis.T
    rescaled = (distorted - distorted.mean(0)) / distorted.std(0) * clean.std(0) + clean.mean(0)
    assert distance(equalise(distorted), clean) < distance(rescaled, clean) / 2
    assert np.ptp(equalise(np.ones((9, 2))), axis=0).max() == 0

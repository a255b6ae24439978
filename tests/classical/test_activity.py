import numpy as np
import pytest

from nrem.classical.detectors import detect
from nrem.settings.classical import DETECTORS


@pytest.fixture
def power(rng):
    return rng.exponential(size=(400, 65))


@pytest.mark.parametrize("method", DETECTORS)
def test_detectors_find_a_burst_and_hang_over(power, method):
    power[100:150] *= 30
    flags = detect(method, np.sqrt(power))
    assert flags[100:153].all() and not flags[:90].any() and not flags[175:].any()


@pytest.mark.parametrize("method", DETECTORS)
def test_steady_noise_and_digital_silence_are_not_speech(power, method):
    assert detect(method, np.sqrt(power)).mean() < 0.05
    assert not detect(method, 0 * power).any()
    assert [len(detect(method, power[:count])) for count in (0, 1, 3)] == [0, 1, 3]


def test_multiple_observations_bridge_the_gaps_that_single_ones_leave(power):
    power[100:200] *= np.where(np.arange(100) % 16 < 4, 6, 1)[:, None]
    single, multiple = (detect(method, np.sqrt(power)) for method in ("lrt", "mo-lrt"))
    assert multiple[100:200].all() and single[100:200].mean() < 0.8
    assert not multiple[:90].any() and not multiple[215:].any()


def test_order_statistics_follow_a_rising_noise_that_the_envelope_takes_for_speech(rng):
    power = rng.exponential(size=(2000, 65)) * np.geomspace(1, 20, 2000)[:, None]
    power[1000:1050] *= 30
    envelope, ordered = (detect(method, np.sqrt(power)) for method in ("ltsd", "osf"))
    assert ordered[1000:1050].all() and not ordered[1100:].any() and envelope[1100:].mean() > 0.3

import numpy as np
import pytest

from nrem.classical.enhancers import RULES
from nrem.classical.suppression.omlsa import omlsa


@pytest.mark.parametrize(("rule", "left"), [("specsub", 0.31), ("wiener", 0.2), ("omlsa", 0.2)])
def test_suppression_keeps_a_burst_and_lowers_the_noise(rng, rule, left):
    power = rng.exponential(size=(400, 65))
    power[200:230, 20:30] += 300
    gains = RULES[rule](power)
    assert gains[203:230, 20:30].min() > 0.9 and np.median(gains[:190]) < left and gains.max() <= 1


def test_subtraction_leaves_no_bursts_in_steady_noise(rng):
    gains = RULES["specsub"](rng.exponential(size=(400, 65)))
    assert np.mean(gains > 0.31) < 0.002


def test_imcra_follows_a_rise_in_the_noise(rng):
    power = rng.exponential(size=(1200, 65)) * np.repeat([1, 30], 600)[:, None]
    gains = omlsa(power)
    assert np.median(gains[605:630]) > 0.6 and np.median(gains[1000:]) < 0.2

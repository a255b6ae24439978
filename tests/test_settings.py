import numpy as np
import pytest

from nrem.errors import InputError
from nrem.settings import Settings
from nrem.settings.presets import PRESETS


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"hop": "1.5"}, "--hop must be a whole number"),
        ({"keep": 30}, "--keep must be a number from 0 to 1"),
        ({"beam": "nan"}, "--beam must be a number"),
        ({"alpha": "1"}, "--alpha must be 2 numbers"),
        ({"first_noise": "sampled,hum"}, "--first-noise must be one of"),
        ({"retrain": "perhaps"}, "true or false"),
        ({"min_length": 50, "max_length": 40}, "no multiple of --hop"),
        ({"speed": 1}, "no setting speed"),
    ],
)
def test_bad_values_name_their_flag(values, message):
    with pytest.raises(InputError, match=message):
        Settings.of(**values)


@pytest.mark.parametrize("preset", PRESETS)
def test_values_round_trip(preset):
    settings = Settings.of(preset)
    assert Settings().updated(settings.values()) == settings


def test_presets_follow_the_thesis_schedules():
    s = np.linspace(0, 1, 41)
    aurora, chime, sparse = (
        Settings.of(name).matching for name in ("aurora2-ch7", "chime2-ch7", "aurora2-ch5")
    )
    assert np.allclose(
        np.interp(s, aurora.schedule, aurora.beta), np.clip(2 * s - 0.55, -0.5, 0.25)
    )
    assert np.allclose(
        np.interp(s, chime.schedule, chime.alpha), np.clip(7.5 * s - 5.75, -3.5, -0.5)
    )
    assert np.allclose(np.add(chime.alpha, chime.beta), 0.5)
    assert np.allclose(np.interp(s, sparse.schedule, sparse.noise_sparsity), 0.3 * 8 * s)

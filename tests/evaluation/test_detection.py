import re
import runpy

import numpy as np

from nrem.evaluation.detection import Detections
from nrem.evaluation.pages import figure_bytes
from nrem.evaluation.rejection import Trial
from tests.helpers import ROOT

FOUND = Detections(
    {
        "talk": [Trial.of((), [("a", 0.6), ("b", 0.2)]), Trial.of((), [("a", 0.4)])],
        "noisy": [
            Trial.of(["a"], [("a", 0.9)]),
            Trial.of(["a"], [("a", 0.55), ("b", 0.7)]),
            Trial.of(["b"], [("b", 0.3)]),
            Trial.of(["b"], []),
        ],
        "half": [Trial.of((), [("b", 0.8)]), *[Trial.of((), [])] * 3],
    },
    hours=0.5,
)


def test_false_alarms_and_their_thresholds():
    assert (FOUND.alarms_an_hour(0.5), FOUND.alarms_an_hour(0.1)) == (2, 6)
    assert np.allclose([FOUND.threshold_for(rate) for rate in (0, 1, 2, 99)], [0.6, 0.6, 0.4, 0])


def test_misses_by_one_threshold_and_by_each_phrases_own():
    assert (FOUND.missed("noisy", 0.5), FOUND.missed("noisy", 0.6)) == (50, 75)
    assert FOUND.missed_with_no_alarm("noisy") == 50 and FOUND.passed("half", 0.5) == 25


def test_a_clip_is_right_only_with_no_other_word():
    assert (FOUND.right("noisy", 0.5), FOUND.right("noisy", 0.1)) == (25, 50)
    assert FOUND.right("noisy", 0.1, best_only=True) == 50


def test_the_plot_of_misses_has_plain_numbers_on_its_axes():
    script = runpy.run_path(str(ROOT / "local/score_phrases.py"))
    trials = {name: [Trial.of(["a"], [("a", 0.9)])] for name in script["CONDITIONS"]}
    found = Detections(trials | {"talk": [Trial.of((), [("a", 0.4)])]}, hours=0.5)
    drawn = figure_bytes(script["misses_figure"]({"ours": found}), "svg").decode()
    assert re.findall(r">([^<]*)</text>", drawn)[:4] == ["0", "1", "10", "100"]

"""Long phrases, and near misses of them."""

from unittest import mock

import numpy as np
import pytest

import nrem
from nrem.confidence import wholeness
from nrem.confidence.wholeness import odds_of_whole, share_of_parts, weakness
from nrem.dnn.network import Dnn
from nrem.io.audio.samples import FULL_SCALE
from nrem.recognition import judge
from tests.bench.long_phrases import TAKES, phrases_of, said, trials
from tests.helpers import RATE, sentence


def test_only_a_dip_is_a_weakness():
    even = np.full(30, 0.7)
    dipped = np.where(np.arange(30) >= 22, 0.4, even)
    assert weakness(even - 0.3, 8, 0.3) == pytest.approx(0)
    assert weakness(dipped, 8, 0.3) == pytest.approx(1)
    assert odds_of_whole([0, 1], 1) == [10, 0]


def test_only_a_word_that_is_usually_long_has_parts():
    assert share_of_parts([np.zeros(length) for length in (80, 105, 200)]) == 0
    assert share_of_parts([np.zeros(length) for length in (80, 130, 200)]) == 1


def test_the_encoder_notices_many_a_wrong_word_in_a_phrase(real_data, whisper_dir):
    takes = {
        name: [said(real_data, "george", digits, take) / FULL_SCALE for take in TAKES]
        for name, digits in phrases_of("george").items()
    }
    model = nrem.train(takes, rate=RATE, quick=True, encoder=whisper_dir, noisy_copies=0)
    noisy = [one for one in trials(real_data, "george", ["lucas"]) if one[1] == "10 dB"]

    def passed(kind):
        chosen = [samples for found, _, _, samples in noisy if found == kind][:12]
        return sum(bool(nrem.recognize(model, samples, RATE, reject=0.5)) for samples in chosen)

    right, wrong = passed("The phrase"), passed("A digit changed")
    with mock.patch.object(judge, "_vetoes", return_value=[]):
        assert right >= 11 and passed("A digit changed") >= wrong + 3


def test_the_network_vetoes_a_long_word_whose_last_state_it_missed(network_model, monkeypatch):
    last = network_model.topology.states(network_model.lexicon["stop"][0][-1])[-1]
    real, samples = Dnn.run, sentence(["stop"], 11) / FULL_SCALE

    def without_the_end(*arguments, **options):
        outputs = real(*arguments, **options)
        outputs.chances[:, last] *= 1e-3
        return outputs

    def confidence():
        [word] = nrem.recognize(network_model, samples, RATE)
        return word.confidence

    whole = confidence()
    monkeypatch.setattr(Dnn, "run", without_the_end)
    as_a_short_word = confidence()
    monkeypatch.setattr(wholeness, "_LENGTHS", (0, 1))
    assert confidence() < 0.01 * min(whole, as_a_short_word)


def test_a_lone_phrase_gets_no_advice_on_its_takes(caplog):
    caplog.set_level("INFO", "nrem")
    takes = {
        "code": [sentence(["left", "stop", "right", "left"], n) / FULL_SCALE for n in range(3)]
    }
    nrem.train(takes, rate=RATE, encoder="none", dnn_steps=1, noisy_copies=0, basis_atoms=100)
    assert "Training the network" in caplog.text
    assert "differ too much" not in caplog.text and "--max-length" not in caplog.text

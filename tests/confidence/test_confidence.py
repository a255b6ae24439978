import shutil
from itertools import pairwise

import numpy as np
import pytest

import nrem
from nrem.confidence.likeness import likeness, warped_distances
from nrem.confidence.takes import at_unit_level
from nrem.io.audio.samples import FULL_SCALE
from nrem.io.audio.writing import write_wav
from nrem.training.tuning import fit_calibration
from tests.helpers import RATE, WORDS, in_noise, listen, run, sentence

OTHERS = ("banana", "window", "coffee", "music", "seven", "garden", "purple", "machine")


def words(model, samples, **settings):
    return nrem.recognize(model, samples / FULL_SCALE, RATE, **settings)


def test_warping_is_the_plain_recursion():
    distances = np.random.default_rng(0).random((5, 7), np.float32)

    def total(table, i, j):
        if min(i, j) < 0:
            return 0 if i == j == -1 else np.inf
        alone = min(total(table, i - 1, j), total(table, i, j - 1)) + table[i, j] + 0.3
        return min(total(table, i - 1, j - 1) + 2 * table[i, j], alone)

    expected = [total(distances[:, :3], 4, 2) / 8, total(distances[:, 3:], 4, 3) / 9]
    assert warped_distances(distances, np.array([0, 3, 7]), 0.3) == pytest.approx(expected)


def test_a_slower_take_in_noise_is_more_like_its_word_than_another_word_is():
    rng = np.random.default_rng(0)
    one, two, three = (at_unit_level(np.repeat(rng.random((4, 12)) ** 4, 8, axis=0)) for _ in "123")
    takes, noise = {"one": [one], "two": [two]}, np.full(12, 0.5)
    same, other = (
        likeness(np.hypot(np.repeat(mel, 2, axis=0), noise), noise, "one", takes)
        for mel in (one, three)
    )
    assert all(a > b + 0.3 for a, b in zip(same, other, strict=True))


@pytest.mark.parametrize("method", ["fusion", "dnn", "nrem"])
def test_unknown_words_are_doubted_and_known_ones_are_not(network_model, method):
    def best(word, seed):
        found = words(network_model, in_noise(sentence([word], 50 + seed), 20, seed), method=method)
        return max((one.confidence for one in found), default=0)

    assert np.median([best(word, n) for n, word in enumerate(WORDS * 2)]) > 0.7
    assert np.median([best(word, n) for n, word in enumerate(OTHERS)]) < 0.3


def test_a_keyword_is_found_among_other_words(network_model):
    """Counted over many words, since the network's weights differ a little between processors."""
    forced = accepted = 0
    for n, keyword in enumerate(WORDS * 2):
        before, after = np.roll(OTHERS, n)[:4].reshape(2, 2).tolist()
        samples = sentence([*before, keyword, *after], n)
        found = words(network_model, samples, reject=0.5)
        assert max(found, key=lambda one: one.confidence).word == keyword
        accepted += len(found) - 1
        forced += len(words(network_model, samples)) - 1
    assert accepted <= 4 < 12 <= forced  # of the 32 other words


def test_other_words_can_be_marked(network_model):
    samples = sentence(["purple", "machine", "stop", "banana", "window"], 2)
    marked = words(network_model, samples, reject=0.5, mark_unknown=True)
    assert {one.word for one in marked} == {"<unk>", "stop"}
    assert marked[0].word == marked[-1].word == "<unk>"


def test_an_unknown_word_is_marked_in_one_piece_when_live(network_model):
    pause = np.random.default_rng(0).normal(0, 5, (RATE, 1))
    turns = [np.vstack([sentence([word], n), pause]) for n, word in enumerate(OTHERS)]
    stream = nrem.Stream(network_model, RATE, mark_unknown=True)
    heard = [word for word, _ in listen(stream, np.vstack(turns) / FULL_SCALE, RATE // 10)]
    marked = [word for word in heard if word.word == "<unk>"]
    assert len(marked) >= len(OTHERS) - 2
    assert all(one.end < later.start for one, later in pairwise(marked))


def test_a_grammar_does_not_force_other_speech_into_a_sentence(network_model):
    samples = sentence(["banana", "window"], 3)
    assert len(words(network_model, samples, grammar=["left stop"], least_evidence="0,0,0")) == 2
    assert words(network_model, samples, grammar=["left stop"], reject=0.5) == []


def test_platt_scaling_finds_the_true_curve():
    rng = np.random.default_rng(0)
    odds = rng.normal(0, 4, 5000)
    is_right = rng.random(5000) < 1 / (1 + np.exp(-0.5 * odds + 1))
    assert fit_calibration(odds, is_right) == pytest.approx((0.5, -1), abs=0.1)


def test_tuning_refits_the_confidence(network_dir, corpus, tmp_path):
    """Here the user's other speech sounds just like a word of the model, which must then be doubted."""
    model = shutil.copytree(network_dir, tmp_path / "model")
    for n in range(12):
        write_wav(tmp_path / f"other/{n}.wav", sentence(["left"], n), RATE)
    run("nrem-tune", "--method=dnn", "--other", tmp_path / "other", model, corpus / "test")
    [before], [after] = (words(nrem.load(m), sentence(["left"], 40)) for m in (network_dir, model))
    assert after.confidence < before.confidence - 0.1


def test_the_explanation_says_what_each_source_thought_and_why_it_doubts(network_dir, tmp_path):
    write_wav(tmp_path / "in.wav", sentence(["stop", "window"], 3), RATE)
    run("nrem-explain", network_dir, tmp_path / "in.wav", tmp_path / "why.html")
    page = (tmp_path / "why.html").read_text()
    assert all(
        text in page
        for text in ("dnn alone: <b>stop", "nrem alone: <b>stop", "Doubted", "as rebuilt")
    )

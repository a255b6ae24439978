"""The methods as the tools call them, on synthetic speech."""

import re
import sys
from collections import namedtuple
from functools import partial

import numpy as np
import pytest

from nrem.classical.adapted import adapted_to_data, adapted_to_noise, decoder
from nrem.classical.compensators import compensator
from nrem.classical.decoding import clean_costs
from nrem.features.spectrum import mel_magnitudes
from nrem.io.audio.samples import Audio
from nrem.io.kaldi.table import Entry
from nrem.settings import classical as names
from tests.helpers import RATE, ROOT, WORDS, run, sentence, shell

Trial = namedtuple("Trial", "words mel states")
EVERY_NAME = [
    *names.FEATURE_TYPES[1:],
    *names.CLASSICAL_ENHANCERS,
    *names.COMPENSATIONS,
    *names.ADAPTATIONS,
    *names.DETECTORS,
]


def spoken(model, seed, hiss):
    """All the words, as mel magnitudes in white noise of so many times their RMS, and their states."""
    rng = np.random.default_rng(seed)
    words = rng.permutation(WORDS).tolist()
    speech = sentence(words, 200 + seed)
    clean, noisy = (
        mel_magnitudes(Audio.of(samples, RATE), model.settings.features)
        for samples in (speech, speech + rng.normal(0, hiss * speech.std(), speech.shape))
    )
    return Trial(words, noisy, model.align(clean, words).states)


@pytest.fixture(scope="module")
def trials(model):
    return [spoken(model, seed, 0.4) for seed in range(4)]


def right_states(trials, score):
    """The share of the frames of speech whose true state is among the three cheapest."""
    hits = [
        (np.argsort(score(mel), axis=1)[:, :3] == states[:, None]).any(axis=1)[states > 0]
        for _, mel, states in trials
    ]
    return np.concatenate(hits).mean()


@pytest.fixture(scope="module")
def plain(model, trials):
    return right_states(trials, partial(clean_costs, model))


@pytest.mark.parametrize("method", names.COMPENSATIONS)
def test_compensation_helps_the_clean_gmm(model, trials, plain, method):
    compensate = compensator(method, model)
    assert right_states(trials, lambda mel: clean_costs(model, compensate(mel))) > plain + 0.05
    mel = trials[0].mel
    for odd in (mel[:0], mel[:1], 0 * mel, np.pad(mel[40:80], ((30, 0), (0, 0)))):
        assert compensate(odd).shape == odd.shape and np.isfinite(compensate(odd)).all()


@pytest.mark.parametrize("method", names.NOISE_ADAPTATIONS)
def test_adapting_to_the_noise_helps(model, trials, plain, method):
    score, decode = adapted_to_noise(method, model)("any"), decoder(model)
    assert right_states(trials, score) > plain + 0.05
    mel = trials[0].mel
    assert [decode(odd, score) for odd in (mel[:0], mel[:1], 0 * mel)] == [[], [], []]


@pytest.mark.parametrize("method", names.DATA_ADAPTATIONS)
def test_each_speaker_is_adapted_to_apart(model, method, caplog):
    data = {
        f"{who}{n}": spoken(model, n, hiss) for who, hiss in [("x", 0.4), ("y", 0)] for n in (5, 6)
    }
    entries = [Entry(key, lambda one=one: one.mel) for key, one in data.items()]
    transcripts = {key: one.words for key, one in data.items()}
    speakers = {key: key[0] for key in [*data, *model.speech]}
    scorer_of = adapted_to_data(method, model, entries, transcripts, speakers)
    for own, other in ["xy", "yx"]:
        _, mel, states = data[f"{own}5"]
        cells = np.arange(len(mel)), states
        assert scorer_of(f"{own}5")(mel)[cells].mean() < scorer_of(f"{other}5")(mel)[cells].mean()
    assert not caplog.text
    assert np.isfinite(scorer_of("stranger")(mel)).all() and "stranger" in caplog.text


def test_the_tool_takes_speakers_and_a_penalty(corpus, model_dir, tmp_path):
    line = (
        f"nrem-compute-feats 'scp:{corpus}/test/wav.scp' ark:mel && "
        f"nrem-decode-adapted --method=eigenvoice --adapt-feats=ark:mel '--utt2spk={corpus}/test/utt2spk' "
        f"'--utt2spk={corpus}/train/utt2spk' '{model_dir}' ark:mel ark,t:-"
    )
    assert shell(line, cwd=tmp_path).stdout == (corpus / "test/text").read_text()
    costly = "--method=dpmc", "--penalty-gmm=1e5", model_dir, "ark:mel", "ark,t:-"
    heard = run("nrem-decode-adapted", *costly, cwd=tmp_path).stdout.splitlines()
    assert len(heard) == 3 and all(len(words.split()) <= 2 for words in heard)


def test_no_slow_import_is_paid_for_another_method():
    code = (
        "import sys\n"
        "from nrem.classical import extractors\n"
        "print('scipy' in sys.modules)\n"
        "from nrem.classical import adapted, compensators, detectors, enhancers\n"
        "extractors.extractor('plp', extractors.Features())\n"
        "print({'scipy.signal', 'scipy.stats', 'scipy.optimize', 'pyroomacoustics'} & set(sys.modules))"
    )
    assert run(sys.executable, "-c", code, cwd=ROOT).stdout == "False\nset()\n"


def test_every_method_is_in_the_recipe_and_has_a_row():
    recipe = re.findall(r"[\w-]+", (ROOT / "steps/classical.sh").read_text())
    rows = re.findall(
        r"^\| `([\w-]+)` .*\d\]", (ROOT / "docs/classical.md").read_text(), re.MULTILINE
    )
    assert set(EVERY_NAME) - set(recipe) == set() == set(EVERY_NAME) - set(rows)

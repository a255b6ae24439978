"""N-REM as a pipe of tools, and the page that describes it."""

import json
import re
import shutil
import sys
from itertools import product
from pathlib import Path

import kaldiio
import numpy as np
import pytest
import soundfile

import nrem
from nrem.evaluation.signals import si_sdr
from nrem.io.audio.writing import write_wav
from nrem.io.datadir.utterances import find_utterances, write_data_dir
from nrem.io.kaldi.table import read_transcripts
from tests.conftest import SMALL
from tests.helpers import ENV, RATE, ROOT, WORDS, in_noise, run, sentence, shell, table

SAID = {"t0": ("left", "über"), "t1": ("stop",), "t2": ("right", "stop", "left")}


@pytest.fixture(scope="module")
def page(corpus, tmp_path_factory):
    """The folder in which docs/stages.md has been run, and what that printed."""
    folder, text = tmp_path_factory.mktemp("stages"), (ROOT / "docs/stages.md").read_text()
    for name in ("train", "test", "noise"):
        shutil.copytree(corpus / name, folder / "data" / name)
    for name, code in re.findall(r"```python\n# (\S+)\n(.*?)```", text, re.DOTALL):
        (folder / name).write_text(code)
    script = "".join(re.findall(r"```sh\n(.*?)```", text, re.DOTALL))
    script = script.replace("nrem-train ", f"nrem-train {' '.join(SMALL)} ")
    path = {"PATH": f"{Path(sys.executable).parent}:{ENV['PATH']}"}
    return folder, shell(f"set -e\n{script}", cwd=folder, env=path).stdout


@pytest.fixture
def here(page, tmp_path, monkeypatch):
    for path in page[0].iterdir():
        (tmp_path / path.name).symlink_to(path)
    monkeypatch.chdir(tmp_path)


def heard(name):
    return dict(read_transcripts(name))


def mel(model, samples):
    return nrem.compute_features(model, samples / 32768, RATE)


@pytest.mark.parametrize("name", ["hyp", "hyp_least", "hyp_hellinger", "hyp_own"])
def test_each_recogniser_of_the_page_hears_the_words(here, name):
    assert heard(name) == SAID


def test_the_search_writes_times_and_rivals(here, page):
    assert [line.split()[4] for line in Path("hyp.ctm").read_text().splitlines()][:2] == [
        "left",
        "über",
    ]
    assert Path("hyp.nbest").read_text().startswith("t0-1 0.00 left über\nt0-2 ")
    assert "p = 1" in page[1]


@pytest.mark.parametrize("name", ["by_path", "by_windows"])
def test_each_enhancer_of_the_page_lowers_the_pauses_and_keeps_the_words(here, name):
    noisy, enhanced = (soundfile.read(f"{folder}/t2.wav")[0] for folder in ("data/test", name))
    assert len(enhanced) == len(noisy)
    assert enhanced[:1200].std() < 0.6 * noisy[:1200].std()
    assert enhanced.std() > 0.5 * noisy.std()


def test_a_column_of_the_weights_is_traced_to_its_exemplar(here):
    features, atoms = (
        table("scp:train.scp") | table("scp:noise.scp"),
        table("ark:cat dict.ark noises.ark |"),
    )
    lines = [line.split() for line in Path("columns.txt").read_text().splitlines()]
    assert [int(line[0]) for line in lines] == list(range(len(lines)))
    for _, key, row, utterance, start, _ in (lines[0], lines[-1]):
        assert np.array_equal(atoms[key][int(row), :23], features[utterance][int(start)])
    assert lines[-1][1] == "<noise>_24"


def test_the_exemplars_of_a_word_are_takes_of_that_word(here):
    records = [json.loads(line) for line in Path("exemplars.jsonl").read_text().splitlines()]
    assert [one["word"] for one in records] == [word for words in SAID.values() for word in words]
    model = nrem.load("model")
    for record in records:
        assert sum(one["weight"] for one in record["exemplars"]) == pytest.approx(2, abs=0.1)
        for one in record["exemplars"]:
            middle = 50 * (one["start"] + one["end"])
            said = [w.label for w in model.words_in(one["utterance"]) if w.start <= middle < w.end]
            assert said == [record["word"]]


@pytest.mark.parametrize("method", ["nrem", "fusion", "gmm", "sc", "nn", "nrem-gmm"])
def test_the_two_halves_give_what_the_whole_gives(model, method):
    """In several pieces, after digital silence, and in enough noise for some words to be wrong."""
    said = np.random.default_rng(0).choice(WORDS, 24).tolist()
    samples = np.pad(in_noise(sentence(said), 0), ((1600, 800), (0, 0)))
    whole = nrem.recognize(model, samples / 32768, RATE, method=method)
    halves = nrem.best_words(model, nrem.compute_costs(model, mel(model, samples), method=method))
    assert len(whole) > 12
    assert [word.word for word in halves] == [word.word for word in whole]
    assert [word.start for word in halves] == pytest.approx([w.start for w in whole], abs=0.021)


def test_the_layout_is_as_the_page_says(model):
    features = mel(model, sentence(["stop"]))
    assert nrem.compute_costs(model, features, method="gmm").shape == (
        len(features),
        model.topology.size + 1,
    )
    units = model.topology.units
    costs = np.full((10, len(units) * 40 + 1), np.inf)
    assert nrem.compute_costs(model, features).shape == (len(features) // 2, costs.shape[1])
    cells = np.full((10, len(units), 40), np.inf)
    cells[:, 0, 0], cells[2, units.index("left#1"), 2], cells[5, units.index("left#2"), 3] = 1, 0, 0
    costs[:, :-1], costs[:, -1] = cells.reshape(10, -1), 6
    assert [(w.word, w.start, w.end) for w in nrem.best_words(model, costs)] == [
        ("left", 0.04, 0.18)
    ]
    assert nrem.nbest(model, costs) == [(0, ("left",)), (1, ())]
    costs[2, -1] = 8
    assert nrem.best_words(model, costs) == []


def spoilt(rspecifier, name):
    first, second, third = (np.array(one) for one in table(rspecifier).values())
    second[1, 1] = np.nan
    kaldiio.save_ark(name, {"t0": first[:, :-1].copy(), "t1": second, "t2": third})


@pytest.mark.parametrize(
    ("source", "command"),
    [
        ("nrem-compute-costs model scp:test.scp ark:-", "nrem-search model ark:bad ark,t:-"),
        (
            "nrem-analyze --write-mask ark:- model scp:test.scp",
            "nrem-apply-mask model data/test ark:bad out",
        ),
        ("cat test.ark", "nrem-compute-costs --noise ark:bad model scp:test.scp ark:out"),
        ("cat test.ark", "nrem-compute-costs model ark:bad ark:out"),
        (
            "nrem-solve ark:noises.ark scp:test.scp ark:-",
            "nrem-reconstruct --write-noise ark:out ark:noises.ark scp:test.scp ark:bad",
        ),
    ],
)
def test_a_wrong_shape_and_nan_are_refused_by_key(here, source, command):
    shell(f"{source} >good")
    spoilt("ark:good", "bad")
    messages = shell(command, ok=False).stderr
    assert re.search("t0: .*(shape|dimension)", messages)
    assert re.search("t1: .*(NaN|not finite)", messages)
    assert messages.endswith("Done 1 of 3\n")


def test_a_given_noise_estimate_is_what_the_cells_are_fitted_with(model):
    clean = sentence(["left", "stop"], 5)
    noisy = in_noise(clean, 0)
    features, noise = mel(model, noisy), mel(model, noisy - clean)
    alone = {"cepstral_share": (0, 0, 0), "votes_nrem": (0, 0, 0)}
    true, wrong = (
        nrem.compute_costs(model, features, noise=one, **alone) for one in (noise, noise[:, ::-1])
    )
    assert true[:5, 0].sum() < wrong[:5, 0].sum() / 2


def test_an_oracle_mask_gains_and_a_mask_of_ones_changes_nothing(model):
    clean = sentence(WORDS * 3, 5)
    noisy = in_noise(clean, 0)
    speech, noise = mel(model, clean), mel(model, noisy - clean)
    assert len(speech) > 500
    same = nrem.apply_mask(model, noisy / 2**17, RATE, mask=np.ones_like(speech))
    assert np.allclose(same, noisy[:, 0] / 2**17, atol=1e-5)
    masked = nrem.apply_mask(model, noisy / 2**17, RATE, mask=speech / (speech + noise))
    assert si_sdr(clean[:, 0], masked) > si_sdr(clean[:, 0], noisy[:, 0]) + 5


@pytest.mark.parametrize("flag", ["--normalize=false", "--normalize=true"])
def test_atoms_cut_from_the_input_rebuild_it(here, flag):
    features = table("scp:test.scp")["t1"][20:50]
    kaldiio.save_ark("one.ark", {"one": features, "short": features[:9]})
    run("nrem-make-dict", "--noise", "--length=10", "ark:one.ark", "ark:own.ark")
    done = run("nrem-solve", flag, "--iterations=500", "ark:own.ark", "ark:one.ark", "ark:weights")
    assert "short: left out, as its 9 frames fill no window" in done.stderr
    run(
        "nrem-reconstruct",
        flag,
        "--write-noise=ark:out",
        "ark:own.ark",
        "ark:one.ark",
        "ark:weights",
    )
    [rebuilt] = table("ark:out").values()
    assert np.linalg.norm(rebuilt - features) < 0.02 * np.linalg.norm(features)


def test_learnt_atoms_decide_the_words(here):
    """Each dictionary's mean, at unit norm, with the names of two words swapped."""
    swap = {"left": "right", "right": "left"}
    means = {key: atoms.mean(axis=0, keepdims=True) for key, atoms in table("ark:dict.ark").items()}
    learnt = {
        re.sub("left|right", lambda word: swap[word[0]], key): mean / np.linalg.norm(mean)
        for key, mean in means.items()
    }
    kaldiio.save_ark("learnt.ark", learnt)
    flags = "--dict=ark:learnt.ark", "--search=exhaustive", "--write-exemplars=built"
    run("nrem-decode", *flags, "model", "scp:test.scp", "ark,t:out")
    assert heard("out") == {
        key: tuple(swap.get(w, w) for w in words) for key, words in SAID.items()
    }
    assert json.loads(Path("built").read_text().splitlines()[0])["exemplars"][0]["row"] == 0


@pytest.mark.parametrize(
    ("key", "width", "message"),
    [
        ("up#1_10", 230, "no unit of the model"),
        ("left#1_9", 207, "--hop=2"),
        ("left#1_10", 400, "40 bands"),
        ("<noise>_10", 230, "window of 24 frames"),
    ],
)
def test_a_dictionary_that_does_not_fit_is_named(here, key, width, message):
    kaldiio.save_ark("odd.ark", {key: np.ones((2, width), np.float32)})
    done = run("nrem-decode", "--dict=ark:odd.ark", "model", "scp:test.scp", "ark,t:-", ok=False)
    assert key in done.stderr and message in done.stderr


def test_a_dir_of_any_features_trains_a_model(here):
    """Wide, and like the logs that mel magnitudes may not be."""
    Path("mine").mkdir()
    shutil.copy("data/train/text", "mine")
    for name, stem in (("train", "mine/feats"), ("test", "theirs")):
        own = {
            key: np.log1p(one).repeat(7, axis=1) + 1
            for key, one in table(f"scp:{name}.scp").items()
        }
        kaldiio.save_ark(f"{stem}.ark", own, scp=f"{stem}.scp")
    run("nrem-train", *SMALL, "mine", "m")
    run("nrem-decode", "--method=gmm", "m", "scp:theirs.scp", "ark,t:out")
    assert heard("out") == SAID
    assert "161 bands from a table" in run("nrem-info", "m").stdout
    assert "Done 3 of 3" in run("nrem-decode", "m", "scp:theirs.scp", "ark,t:-").stderr
    for command in (("nrem-recognize", "m", "data/test"), ("nrem-enhance", "m", "data/test", "e")):
        assert "a table of features" in run(*command, ok=False).stderr


def test_a_tight_takes_exemplars_are_found_again_and_timed_in_its_own_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for word, n in product(("left", "stop"), range(3)):
        write_wav(f"words/{word}/{n}.wav", sentence([word], n, pause=0), RATE)
    takes = find_utterances(["words"], transcribed=True)
    write_data_dir(Path("data"), takes)
    run("nrem-train", *SMALL, "--dnn-steps=0", "--noisy-copies=0", "words", "m")
    run("nrem-compute-feats", "scp:data/wav.scp", "ark:feats")
    run("nrem-align", "m", "ark:feats", "data/text", "ctm")
    run("nrem-make-dict", "ark:feats", "ctm", "ark:dict.ark")
    done = run(
        "nrem-decode", "--dict=ark:dict.ark", "--write-exemplars=built", "m", "ark:feats", "ark,t:-"
    )
    assert "magnitudes alone" not in done.stderr
    durations = {one.key: one.audio().length / RATE for one in takes}
    for line in Path("built").read_text().splitlines():
        first, *_, last = json.loads(line)["exemplars"]
        assert first["start"] < 0.1
        assert last["end"] == pytest.approx(durations[last["utterance"]], abs=0.12)


def test_input_too_short_for_a_word_is_named_and_keeps_the_layout(here):
    kaldiio.save_ark(
        "odd", {"none": np.zeros((0, 23), np.float32), "few": np.ones((4, 23), np.float32)}
    )
    messages = run("nrem-compute-costs", "model", "ark:odd", "ark:out").stderr
    assert "none: silent, or too short" in messages and "few: silent, or too short" in messages
    assert [one.shape for one in table("ark:out").values()] == [(1, 361), (2, 361)]
    assert run("nrem-search", "model", "ark:out", "ark,t:-").stdout == "none\nfew\n"


def test_features_are_not_taken_for_masks(here):
    done = run("nrem-apply-mask", "model", "data/test", "ark:test.ark", "out", ok=False)
    assert "t0: the mask goes up to" in done.stderr

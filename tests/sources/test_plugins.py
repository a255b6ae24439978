"""Sources from outside the package."""

import shutil

import numpy as np
import pytest

import nrem
from nrem.decomposition.any_divergence import fit_windows
from nrem.settings.solver import Solver
from nrem.solver import reference
from tests.helpers import RATE, run, sentence

IDEAS = """
import numpy as np
import nrem

class Eager(nrem.Source):
    needs = nrem.Needs(audio=True)

    def proposals(self, scoring):
        assert abs(len(self.samples(4000)) - 40 * self.frames) < 200
        yield nrem.Proposal("stop", 2, len(self.features) - 2, 1e5)

    def weight(self, scoring):
        return 1, 1, 1

class Narrow(nrem.Source):
    def costs(self, scoring):
        return np.zeros((self.frames, 2))

class Misspelt(nrem.Source):
    def cost(self, scoring):
        pass

class InSeconds(nrem.Source):
    def proposals(self, scoring):
        yield nrem.Proposal("stop", 0.1, 0.5, 100)

class Stranger:
    pass
"""


@pytest.fixture
def ideas(tmp_path):
    (tmp_path / "ideas.py").write_text(IDEAS)
    return tmp_path


def installed(folder, *lines):
    (info := folder / "ideas-1.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: ideas\nVersion: 1\n")
    (info / "entry_points.txt").write_text("\n".join(["[nrem.sources]", *lines]))
    return {"PYTHONPATH": str(folder)}


def test_a_class_is_loaded_from_the_current_folder(ideas, corpus, model_dir):
    done = run(
        "nrem-recognize", "--method=ideas:Eager", model_dir, corpus / "test/t0.wav", cwd=ideas
    )
    assert done.stdout == "t0 stop\n"


def test_an_entry_point_gives_a_name_and_a_place_in_fusion(ideas, corpus, model_dir):
    env = installed(ideas, "eager = ideas:Eager", "broken = nowhere:Thing", "gmm = ideas:Narrow")
    for method, words in (("eager", "stop"), ("fusion", "stop"), ("gmm", "left über")):
        done = run(
            "nrem-recognize", f"--method={method}", model_dir, corpus / "test/t0.wav", env=env
        )
        assert done.stdout == f"t0 {words}\n"
        assert "nowhere:Thing cannot be loaded" in done.stderr


@pytest.mark.parametrize(
    ("method", "message"),
    [
        ("nowhere:Thing", "No module named 'nowhere'"),
        ("ideas:Missing", "has no attribute 'Missing'"),
        ("ideas:Stranger", "not a subclass of nrem.Source"),
        ("ideas:Narrow", "Narrow gave costs of"),
        ("ideas:Misspelt", "Misspelt gave no costs"),
        ("ideas:InSeconds", "whole frames, not stop 0.1 0.5"),
        ("ideas", "there is no method ideas"),
    ],
)
def test_what_is_no_source_is_named(ideas, corpus, model_dir, method, message):
    command = "nrem-recognize", f"--method={method}", model_dir, corpus / "test/t0.wav"
    assert message in run(*command, ok=False, cwd=ideas).stderr


def test_a_model_cannot_name_code(tmp_path, corpus, model_dir):
    (tmp_path / "trap.py").write_text("open('sprung', 'w')")
    header = shutil.copytree(model_dir, tmp_path / "m") / "model.conf"
    header.write_text(header.read_text().replace("method=fusion", "method=trap:Source"))
    done = run("nrem-recognize", "m", corpus / "test/t0.wav", ok=False, cwd=tmp_path)
    assert "--default-method must be one of" in done.stderr
    assert not (tmp_path / "sprung").exists()


def test_a_proposed_word_survives_a_table_of_costs(model):
    class Guess(nrem.Source):
        def proposals(self, scoring):
            yield nrem.Proposal("right", 10, 50, 100)

    features = nrem.compute_features(model, sentence(["left"]) / 32768, RATE)
    words = nrem.best_words(model, nrem.compute_costs(model, features, method=Guess))
    assert [(word.word, word.start, word.end) for word in words] == [("right", 0.1, 0.5)]


@pytest.mark.parametrize(("alpha", "beta"), [(1, 0), (1, 1), (0.5, 0.5), (1, -0.5)])
def test_the_update_from_the_slope_reaches_the_references_cost(alpha, beta):
    rng, settings = np.random.default_rng(0), Solver(alpha=alpha, beta=beta, iterations=2000)
    windows, atoms = rng.uniform(0.1, 1, (4, 30)), rng.uniform(0.1, 1, (5, 30))
    wanted = reference.cost(windows, atoms, reference.solve(windows, atoms, settings), settings)

    def divergence(y, fit):
        return reference.divergence(y[..., None], fit[..., None], alpha, beta)

    costs, _ = fit_windows(divergence, windows, atoms[:-1], np.tile(atoms[-1], (4, 1)), 2000)
    assert costs == pytest.approx(wanted, rel=1e-3)


def test_the_solver_starts_from_given_weights_and_leaves_out_what_is_masked():
    atoms, truth = np.random.default_rng(0).uniform(0.1, 1, (3, 12)), np.array([[2.0, 0.5, 1.0]])
    assert nrem.solve(truth @ atoms, atoms, initial=truth, iterations=1) == pytest.approx(
        truth, 1e-3
    )
    mask = np.arange(12)[None] % 3 > 0
    spoilt = np.where(mask, truth @ atoms, 1e6)
    assert nrem.solve(spoilt, atoms, mask=mask, iterations=3000) == pytest.approx(truth, 0.01)
    with pytest.raises(nrem.InputError, match=r"the mask must have the shape \(1, 12\)"):
        nrem.solve(spoilt, atoms, mask=mask.T)

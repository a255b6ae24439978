import importlib
import os
import pkgutil
from dataclasses import replace

import numpy as np
import pytest

import nrem
from nrem.decomposition.exemplar_bank import ExemplarBank
from nrem.decomposition.first_pass import FirstPass
from nrem.decomposition.matching import Matcher
from nrem.dictionary.summary import halved
from nrem.features.spectrum import mel_magnitudes
from nrem.io.audio.samples import Audio
from nrem.jit.internals import Builds
from nrem.jit.store import writable_folder
from nrem.recognition.precompile import compile_kernels
from nrem.settings.solver import Solver
from nrem.solver import reference
from nrem.solver.bank import LEAST_SHARE
from tests.helpers import RATE, in_noise, run, sentence

NOISY = in_noise(sentence(["left", "stop"], 7), 10)


@pytest.fixture(scope="module")
def analysis(model):
    mel = mel_magnitudes(Audio.of(NOISY, RATE), model.settings.features)
    return FirstPass(model, model.pooled).analyze(model.prepared(mel)[0])


def matcher_of(model, analysis, **settings):
    model = model.with_settings(settings)
    return Matcher(model, ExemplarBank(model, model.pooled), analysis)


@pytest.mark.parametrize("power", [1, 0.66])
def test_a_cells_cost_is_the_references_divergence_at_the_inputs_level(model, analysis, power):
    plain = {"drop": 0, "tolerance": 0, "level_cost": 0, "alpha": "1,1", "beta": "-0.5,-0.5"}
    matcher = matcher_of(model, analysis, compression=power, **plain)
    settings, bank, hop = model.settings.matching, matcher.bank, model.settings.exemplars.hop
    solver = Solver(beta=-0.5, iterations=settings.iterations, relaxation=settings.relaxation)
    for number in (0, len(bank.units) // 2, -1):
        dictionary, where = bank.dictionaries[number], np.zeros_like(matcher.grid)
        where[5, bank.units[number], bank.columns[number]] = True
        frames = slice(5 * hop, 5 * hop + dictionary.length)
        y, track = (
            (x[frames].reshape(1, -1) + settings.floor) ** power
            for x in (analysis.observed, analysis.noise)
        )
        atoms = (dictionary.exemplars * np.tile(model.band_weights, dictionary.length)) ** power
        atoms = atoms / np.linalg.norm(atoms, axis=1, keepdims=True)
        share = max(y.sum() - track.sum(), LEAST_SHARE * y.sum()) / atoms.sum()
        start, atoms = np.array([[share] * len(atoms) + [1]]), np.vstack([atoms, track])
        expected = reference.cost(y, atoms, reference.solve(y, atoms, solver, 0, start), solver)
        costs = matcher.costs(where)
        assert costs[where] == pytest.approx(expected, rel=2e-3) and np.isinf(costs[~where]).all()


def test_the_shortcuts_leave_the_fit_alone_among_hundreds_of_noise_atoms(model, analysis):
    noise = {"cell_noise": "sniffed,fixed"}
    quick, whole = (
        matcher_of(model, analysis, **noise, **more) for more in ({}, {"drop": 0, "tolerance": 0})
    )
    some = quick.grid & (np.random.default_rng(0).random(quick.grid.shape) < 0.01)
    assert np.percentile(quick.costs(some)[some] / whole.costs(some)[some], 95) < 1.1


def test_exemplars_of_digital_silence_cost_no_more_than_none(model, analysis):
    def pause_costs(change):
        dictionaries = [
            change(one) if one.unit == "<sil>" else one for one in model.pooled.dictionaries
        ]
        voice = replace(model.pooled, dictionaries=dictionaries)
        matcher = Matcher(model, ExemplarBank(model, voice), analysis)
        is_pause = matcher.grid & (np.arange(matcher.grid.shape[1]) == 0)[:, None]
        return matcher.costs(is_pause)[is_pause].mean()

    silent = pause_costs(lambda one: replace(one, exemplars=0 * one.exemplars))
    assert silent < 1.05 * pause_costs(lambda one: one.subset(np.arange(0)))


def test_costs_do_not_depend_on_what_was_fitted_before(model, analysis):
    whole, piecemeal = matcher_of(model, analysis), matcher_of(model, analysis)
    chance = np.random.default_rng(0).random(whole.grid.shape)
    few, many = (whole.grid & (chance < share) for share in (0.001, 0.1))
    for rough in (True, False):
        first = piecemeal.costs(few, rough)
        assert np.array_equal(first[few], whole.costs(many, rough)[few])
        assert np.array_equal(piecemeal.costs(many, rough), whole.costs(many, rough))


def test_rough_costs_follow_the_full_ones(model, analysis):
    matcher = matcher_of(model, analysis)
    rough, full = (np.log(matcher.costs(matcher.grid, r)[matcher.grid]) for r in (True, False))
    assert np.corrcoef(rough, full)[0, 1] > 0.98 and abs(np.median(rough - full)) < 0.25


def test_halving_averages_pairs_of_frames():
    atom = np.array([[0, 10, 2, 12, 4, 14, 6, 16, 8, 18]], np.float32)
    assert halved(atom, 2).tolist() == [[1, 11, 5, 15]] and halved(atom, 10).shape == (1, 10)


def test_nothing_is_left_to_compile_after_compiling_ahead(model):
    names = [one.name for one in pkgutil.walk_packages(nrem.__path__, "nrem.")]
    modules = [
        importlib.import_module(n) for n in names if ".cuda." not in n and "__main__" not in n
    ]
    found = {id(one): one for module in modules for one in vars(module).values()}
    kernels = [one for one in found.values() if isinstance(getattr(one, "_cache", 0), Builds)]
    compile_kernels()
    for method in ("fusion", "nrem", "nmd"):
        nrem.recognize(model, NOISY / 32768, RATE, method=method)
    builds = {one.__name__: len(one.signatures) for one in kernels if len(one.signatures) != 1}
    assert len(kernels) > 10 and builds == {"_rank": 2}  # in 16 bits, and in 32


def test_the_tool_says_where_the_builds_go():
    assert str(writable_folder()) in run("nrem-compile").stderr
    refused = run("nrem-compile", env={"NUMBA_CACHE_DIR": os.devnull}, ok=False)
    assert "set NUMBA_CACHE_DIR" in refused.stderr


@pytest.mark.parametrize(("indicator", "factor"), [(0.05, 0.9), (0.4, 0.7), (0.9, 0.45)])
def test_silence_is_compensated_by_equation_a6(model, analysis, monkeypatch, indicator, factor):
    monkeypatch.setattr(type(analysis), "balanced_indicator", indicator)
    plain, compensated = (matcher_of(model, analysis, silence=s) for s in ("bias", "compensate"))
    cells = plain.grid & (np.arange(plain.grid.shape[2]) == 4)  # of ten frames
    starts, units, _ = np.nonzero(cells)
    is_silent = analysis.silent_frames()[2 * starts + 5] & (units == 0)
    ratios = compensated.costs(cells)[cells] / plain.costs(cells)[cells]
    assert is_silent.any() and np.allclose(ratios, np.where(is_silent, factor, 1))

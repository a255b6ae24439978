import contextlib
import shutil
import sys

import kaldi_native_io
import numpy as np
import pytest

import nrem
from nrem.errors import InputError
from nrem.io.kaldi.matrix import encode
from nrem.model.folder import load_model, save_model
from nrem.settings.methods import EXEMPLAR_ENHANCERS, RECOGNIZERS
from tests.helpers import SAVED_AS, VERSION_1, run, table

FILES = sorted(
    str(path.relative_to(VERSION_1 / "model"))
    for path in (VERSION_1 / "model").rglob("*")
    if path.is_file() and path.stat().st_size
)


def use(folder, speaker="a"):
    model, audio = nrem.load(folder), VERSION_1 / "yes_no.wav"
    nrem.enhance(model, audio, method="fe-coupled")
    return [
        [word.word for word in nrem.recognize(model, audio, speaker=who)] for who in (None, speaker)
    ]


@pytest.fixture
def copy(tmp_path):
    return shutil.copytree(VERSION_1 / "model", tmp_path / "moved model")


def test_format_version_1_still_opens_whole():
    """This model was written by the first release. Never regenerate it."""
    model, audio = nrem.load(VERSION_1 / "model"), VERSION_1 / "yes_no.wav"
    assert sorted(model.speakers) == ["a"] and sorted(model.pooled.back_ends) == [
        "clean",
        "enhanced",
        "multi",
    ]
    for settings in [{"method": name} for name in RECOGNIZERS if name not in ("dnn", "encoder")] + [
        {"speaker": "a"},
        {"method": "sc", "first_labels": "learnt"},
    ]:
        assert [word.word for word in nrem.recognize(model, audio, **settings)] == ["yes", "no"], (
            settings
        )
    assert all(nrem.enhance(model, audio, method=name).any() for name in EXEMPLAR_ENHANCERS)


def test_format_version_2_still_opens_whole():
    """The model of version 1, after nrem-extend gave it a network. Never regenerate it."""
    model, audio = nrem.load(VERSION_1.with_name("version2") / "model"), VERSION_1 / "yes_no.wav"
    for name in set(RECOGNIZERS) - {"encoder"}:
        found = nrem.recognize(model, audio, method=name, speaker="a", reject=0.5)
        assert [word.word for word in found] == ["yes", "no"], name
    assert all(nrem.enhance(model, audio, method=name).any() for name in EXEMPLAR_ENHANCERS)


@pytest.mark.parametrize("version", ["version1", "version2"])
def test_a_released_model_is_not_given_evidence_that_it_was_not_tuned_with(version):
    settings = nrem.load(VERSION_1.with_name(version) / "model").settings
    assert not any(settings.scoring.votes_nrem) and not settings.first.one_voice
    assert not settings.search.recall and settings.search.first_pass_below == -100


def test_a_saved_model_is_the_same_and_keeps_the_users_files(copy):
    (copy / "notes.txt").write_text("mine")
    save_model(load_model(copy), copy)
    assert (copy / "notes.txt").read_text() == "mine" and use(copy) == [["yes", "no"]] * 2
    for name in (
        "exemplars.ark",
        "exemplars.sources",
        "gmm.ark",
        "speech.ark",
        "speakers/0/basis.sources",
    ):
        assert (copy / name).read_bytes() == (VERSION_1 / "model" / name).read_bytes()


def test_a_folder_that_is_no_model_is_left_alone(copy):
    with pytest.raises(InputError, match="will not be overwritten"):
        save_model(load_model(copy), copy.parent)


def test_kaldi_reads_every_archive(model_dir, model):
    for path in model_dir.glob("*.ark"):
        reader = (
            kaldi_native_io.SequentialInt32VectorReader
            if path.stem in ("states", "pdfs")
            else kaldi_native_io.SequentialFloatMatrixReader
        )
        found = {key: np.array(values) for key, values in reader(f"ark:{path}")}
        assert f"{path.name} {len(found)}\n" in (model_dir / "contents.txt").read_text()
        for one in model.pooled.dictionaries if path.stem == "exemplars" else ():
            assert np.array_equal(found[f"{one.unit}_{one.length}"], one.exemplars)


@pytest.mark.parametrize("saved", ["crlf", "utf16"])
def test_its_text_files_can_be_edited(copy, saved):
    for path in (
        path
        for path in copy.iterdir()
        if path.suffix in (".txt", ".conf", ".sources") and path.stat().st_size
    ):
        path.write_bytes(SAVED_AS[saved](path.read_text()))
    assert use(copy) == [["yes", "no"]] * 2


def test_a_newer_format_is_refused(copy):
    (copy / "model.conf").write_text("--format-version=4\n")
    with pytest.raises(InputError, match="format version 4, but this nrem reads versions 1 to 3"):
        load_model(copy)


@pytest.mark.parametrize("name", FILES)
def test_damage_is_a_clear_error(copy, name):
    data, rng = (copy / name).read_bytes(), np.random.default_rng(0)
    # A grammar or speaker list cut at the right place is still a valid one.
    for size in (0,) if name in ("G.txt", "speakers.txt") else (0, len(data) // 2):
        (copy / name).write_bytes(data[:size])
        with pytest.raises(InputError):
            use(copy)
    for place in rng.integers(min(len(data), 2000), size=4):
        (copy / name).write_bytes(data[:place] + rng.bytes(1) + data[place + 1 :])
        with contextlib.suppress(InputError):
            use(copy)


def zeroed(path):
    entries = {key: 0 * values for key, values in table(f"ark:{path}").items()}
    path.write_bytes(
        b"".join(f"{key} ".encode() + encode(values) for key, values in entries.items())
    )


def edited(old, new):
    return lambda path: path.write_text(path.read_text().replace(old, new))


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("model.conf", edited("frequency=8000", "frequency=16000")),
        ("speech_spectra.ark", lambda path: path.write_bytes(path.read_bytes()[:-300])),
        ("noise_spectra.ark", lambda path: path.write_bytes(b"")),
        ("exemplars.ark", zeroed),
        ("speech.ark", zeroed),
    ],
)
def test_damage_and_edits_are_named_on_loading(copy, version, name, change):
    if version == 2:
        save_model(load_model(copy), copy)
    change(copy / name)
    with pytest.raises(InputError, match=name):
        load_model(copy)


def test_one_changed_byte_in_any_archive_is_named_on_loading(copy):
    save_model(load_model(copy), copy)
    for path in (path for path in copy.rglob("*.ark") if path.stat().st_size):
        data = path.read_bytes()
        path.write_bytes(data[:-3] + bytes([data[-3] ^ 1]) + data[-2:])
        with pytest.raises(InputError, match=f"{path.relative_to(copy)}: damaged"):
            load_model(copy)
        path.write_bytes(data)


def test_the_default_method_imports_no_sparse_matrices(network_dir):
    """They would be a tenth of the time that one file takes."""
    code = "import sys, nrem; nrem.recognize(nrem.load(sys.argv[1]), sys.argv[2])\n"
    code += "print('scipy.sparse' in sys.modules)"
    assert (
        run(sys.executable, "-c", code, network_dir, VERSION_1 / "yes_no.wav").stdout == "False\n"
    )

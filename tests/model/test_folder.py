import contextlib
import shutil

import kaldi_native_io
import numpy as np
import pytest

import nrem
from nrem.errors import InputError
from nrem.model.folder import load_model, save_model
from nrem.settings.methods import EXEMPLAR_ENHANCERS, RECOGNIZERS
from tests.helpers import SAVED_AS, VERSION_1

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
    for settings in [{"method": name} for name in RECOGNIZERS] + [
        {"speaker": "a"},
        {"method": "sc", "first_labels": "learnt"},
    ]:
        assert [word.word for word in nrem.recognize(model, audio, **settings)] == ["yes", "no"], (
            settings
        )
    assert all(nrem.enhance(model, audio, method=name).any() for name in EXEMPLAR_ENHANCERS)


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
    (copy / "model.conf").write_text("--format-version=2\n")
    with pytest.raises(InputError, match="format version 2, but this nrem reads version 1"):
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

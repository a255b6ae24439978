"""Against files that Kaldi itself wrote."""

import contextlib
import gzip

import numpy as np
import pytest

from nrem.errors import InputError
from nrem.io.kaldi.lang import Lang, read_lang
from nrem.io.kaldi.transitions import read_transition_model
from tests.helpers import SAVED_AS, run


@pytest.mark.parametrize("folder", ["mono_ali", "tri1"])
@pytest.mark.parametrize(("to", "name"), [("pdfs", "pdf"), ("phone-lengths", "phone_lengths")])
def test_pdfs_and_phones(real_data, folder, to, name):
    path = real_data / "kaldi/grid" / folder
    found = run(
        "nrem-convert-ali", "--to", to, path / "final.mdl", f"ark:{path}/ali.1.gz", "ark,t:-"
    ).stdout
    assert found == gzip.decompress((path / f"expected.{name}.gz").read_bytes()).decode()


@pytest.mark.parametrize(
    ("model", "name"), [("chain.mdl", "chain"), ("noreorder.mdl.txt", "noreorder")]
)
def test_chain_and_unreordered(real_data, model, name):
    path = real_data / "kaldi/formats"
    found = run(
        "nrem-convert-ali", "--to=phone-lengths", path / model, f"ark:{path}/{name}.ali", "ark,t:-"
    ).stdout
    assert found == (path / f"{name}.expected.phone_lengths").read_text()


def to_ctm(real_data, *options):
    grid = real_data / "kaldi/grid"
    return run(
        "nrem-ali-to-ctm",
        *options,
        grid / "lang",
        grid / "tri1/final.mdl",
        f"ark:gunzip -c {grid}/tri1/ali.1.gz |",
        "-",
    ).stdout


def test_words(real_data):
    assert to_ctm(real_data) == (real_data / "kaldi/grid/tri1/expected.words.ctm").read_text()


def test_words_without_position_marks(real_data):
    lang = real_data / "kaldi/grid/lang"
    marked = read_lang(lang)
    plain = Lang(marked.phones, {}, marked.silences, marked.lexicon)
    ids = {
        name: int(n) for name, n in map(str.split, (lang / "phones.txt").read_text().splitlines())
    }
    phones = [
        ids[name]
        for name in [
            "sil",
            "b_B",
            "ih_I",
            "n_E",
            "b_B",
            "l_I",
            "uw_E",
            "sil",
            "b_B",
            "ay_E",
            "b_B",
            "iy_E",
        ]
    ]
    expected = [("bin", 1, 4), ("blue", 4, 7), ("by", 8, 10), ("b", 10, 12)]
    assert (
        plain.find_words(phones, None)
        == plain.find_words(phones, ["bin", "blue", "by", "b"])
        == marked.find_words(phones, None)
        == expected
    )
    with pytest.raises(InputError, match="the word bun is not in the lexicon"):
        plain.find_words(phones, ["bun"])


def test_halves_make_up_their_words(real_data):
    rows = [line.split() for line in to_ctm(real_data, "--unit=half-word").splitlines()]
    words = [
        line.split()
        for line in (real_data / "kaldi/grid/tri1/expected.words.ctm").read_text().splitlines()
    ]
    first, second = (np.array([float(row[3]) for row in rows[n::2]]) for n in (0, 1))
    assert [row[4] for row in rows[::2]] == [word[4] + "#1" for word in words]
    assert np.allclose(first + second, [float(word[3]) for word in words])
    assert 0.4 < np.median(first / (first + second)) < 0.6


@pytest.mark.parametrize("saved", ["crlf", "bom", "utf16"])
def test_a_text_model_however_saved(real_data, tmp_path, saved):
    path = real_data / "kaldi/formats/noreorder.mdl.txt"
    (tmp_path / "m").write_bytes(SAVED_AS[saved](path.read_text()))
    assert np.array_equal(
        read_transition_model(tmp_path / "m").pdf, read_transition_model(path).pdf
    )


@pytest.mark.parametrize("name", ["chain.mdl", "noreorder.mdl.txt"])
def test_damaged_models(real_data, tmp_path, name):
    data, rng = (real_data / "kaldi/formats" / name).read_bytes(), np.random.default_rng(0)
    for place in rng.integers(data.index(b"<LogProbs>") - 5, size=60):
        (tmp_path / "m").write_bytes(data[:place])
        with pytest.raises(InputError):
            read_transition_model(tmp_path / "m")
        (tmp_path / "m").write_bytes(data[:place] + rng.bytes(1) + data[place + 1 :])
        with contextlib.suppress(InputError):
            read_transition_model(tmp_path / "m")

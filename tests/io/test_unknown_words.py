"""Alignment folders with words outside the lexicon, and with files left by an earlier run."""

import shutil

import numpy as np
import pytest

from nrem.errors import InputError
from nrem.features.spectrum import mel_magnitudes
from nrem.grammar.reading import parse_grammar
from nrem.io.datadir.utterances import read_data_dir
from nrem.io.kaldi.alignments import read_alignment_dir
from nrem.io.kaldi.matrix import read_ints
from nrem.io.kaldi.table import read_archive
from nrem.settings import Settings
from nrem.training.corpus import raise_error
from nrem.training.given import from_kaldi
from nrem.training.gmm import train_gmm


@pytest.fixture
def cases(real_data, monkeypatch):
    monkeypatch.chdir(real_data)
    return real_data / "kaldi/cases"


@pytest.mark.parametrize(("unit", "label"), [("word", "<UNK>"), ("phone", "SPN")])
def test_an_unknown_word_is_trained_as_speech_but_not_offered(cases, unit, label):
    speech = read_data_dir(cases / "oov/data", transcribed=True)
    given = from_kaldi(cases / "oov/ali", cases / "lang", speech, unit, raise_error)
    settings = Settings.of(unit=unit, gaussians=1, sample_frequency=8000, num_mel_bins=23)
    mel = {one.key: mel_magnitudes(one.audio(), settings.features) for one in speech}
    arguments = mel, {one.key: one.words for one in speech}, settings
    model, spans = train_gmm(*arguments, None, given)
    assert label in [span.label for span in spans["theo-2"]] and set(spans) == set(mel)
    assert set(model.lexicon) - model.grammar.words == {"<UNK>"}
    asked = parse_grammar(f"{min(model.grammar.words)} <UNK> [noise]")
    assert train_gmm(*arguments, asked, given)[0].grammar.words == asked.words - {"[noise]"}


def test_num_jobs_decides_which_files_are_current(cases, tmp_path):
    current = dict(read_archive(cases / "stale_ali/ali.1.gz", read_ints))
    found = dict(read_alignment_dir(cases / "stale_ali"))
    assert list(found) == list(current) and np.array_equal(found["theo-1"], current["theo-1"])
    for name in ("ali.1.gz", "ali.2.gz"):
        shutil.copy(cases / "stale_ali" / name, tmp_path)
    with pytest.raises(InputError, match="remove the stale one"):
        list(read_alignment_dir(tmp_path))

"""Tables as other programs write them."""

import shutil
import unicodedata

import numpy as np
import pytest

from nrem.arrays import Span
from nrem.errors import log
from nrem.io.audio.writing import write_wav
from nrem.io.datadir.audio_dir import write_audio_dir
from nrem.io.datadir.audio_table import read_audio_table
from nrem.io.datadir.ctm import read_ctm, read_speech_ctm
from nrem.io.datadir.utterances import find_utterances, read_data_dir
from nrem.io.kaldi.table import read_transcripts
from nrem.recognition.context import noise_context


def make(folder, **files):
    folder.mkdir(exist_ok=True)
    for name, text in files.items():
        (folder / name.replace("wav_scp", "wav.scp")).write_text(text)
    return folder


@pytest.mark.parametrize(
    "text",
    [
        "u 1 0 0.3 sil\nu 1 0.3 0.5 one\nu 1 0.8 0.1 <eps>\nu 1 0.9 0.1 SIL_S\nu 1 1 1 [silence]",
        ";; RT-09\nu A 0.3 0.5 one NA lex ann\nu A 0.9 0.2 cough 0.5 non-lex ann",
        "u 1 * * <ALT_BEGIN>\nu 1 .3 .5 one\nu 1 * * <ALT>\nu 1 .3 .5 won\nu 1 * * <ALT_END>",
        "u 1 0.3 0.5 one 0.9 ;; checked by ear",
    ],
)
def test_ctm_variants(tmp_path, text):
    assert read_speech_ctm(make(tmp_path, ctm=text) / "ctm", 0.01) == {"u": [Span("one", 30, 80)]}


@pytest.mark.parametrize("sides", ["01", "AB"])
def test_a_segment_may_name_its_channel(tmp_path, sides):
    write_wav(tmp_path / "r.wav", np.tile([[100, 200]], (8000, 1)), 8000)
    segments = f"a r 0 1 {sides[0]}\nb r 0 1 {sides[1]}\n"
    make(tmp_path, wav_scp="r r.wav\n", segments=segments, ctm="r B 0 1 two\nr A 0 1 one\n")
    ctm = read_ctm(tmp_path / "ctm", 1, utterances := read_data_dir(tmp_path))
    listed = read_audio_table(f"scp:{tmp_path}/wav.scp", f"{tmp_path}/segments")
    for found in ([one.audio() for one in utterances], [load() for _, load in listed]):
        assert [audio.read()[0].tolist() for audio in found] == [[100], [200]]
    assert [ctm[one.key] for one in utterances] == [[("one", 0, 1)], [("two", 0, 1)]]


@pytest.mark.parametrize(("own", "other"), [("NFC", "NFD"), ("NFD", "NFC")])
def test_keys_match_in_either_unicode_form_and_keep_their_own(tmp_path, own, other):
    key, same = (unicodedata.normalize(form, "café") for form in (own, other))
    make(tmp_path, wav_scp=f"{key} a.wav\n", text=f"{same} one\n")
    [found] = read_data_dir(tmp_path, transcribed=True)
    assert (found.key, found.words) == (key, ("one",))
    assert read_transcripts(f"{tmp_path}/text")[key] == ("one",)
    assert find_utterances([f"{key}.wav"])[0].key == "café"


def test_speech_that_kaldi_dropped_from_a_subset_is_no_noise(tmp_path, caplog, monkeypatch):
    monkeypatch.setattr(log, "propagate", True)
    loudness = np.repeat([1, 100, 1, 100, 1], 8000)
    write_wav(tmp_path / "r.wav", loudness * np.random.default_rng(0).normal(0, 9, 40000), 8000)
    script = f"r {tmp_path}/r.wav\n"
    whole = make(tmp_path / "test", wav_scp=script, segments="a r 1 2\nb r 3 4\n")
    subset = make(tmp_path / "test_a", wav_scp=script, segments="a r 1 2\n")
    for folder in (whole, subset):
        context = noise_context(read_data_dir(folder)[0])
        assert len(context) == 3 and max(audio.read().std() for audio in context) < 10
    assert "all_segments" not in caplog.text
    shutil.rmtree(whole)
    noise_context(read_data_dir(subset)[0])
    assert "all_segments" in caplog.text


def processed(source, out):
    utterances = read_data_dir(source)
    with write_audio_dir(out, utterances, [source]) as folder:
        for one in utterances:
            folder.add(type(one)(one.key, "", "", speaker=one.speaker), np.ones(8), 8000)
    return [(out / name).read_text() for name in ("stm", "glm", "reco2file_and_channel")]


def test_scoring_files_stay_true_of_processed_audio(tmp_path):
    stm, glm, sides = "f A ann 1 2 one\nf B bob 1 2 no\nf A ann 3 4.5 two\n", "A => B\n", "r f A\n"
    source = make(
        tmp_path / "in", wav_scp="r r.wav\n", stm=stm, glm=glm, reco2file_and_channel=sides
    )
    assert processed(source, tmp_path / "out") == [stm, glm, sides]
    make(source, segments="b r 2.5 5\n")
    assert processed(source, tmp_path / "out") == ["b 1 ann 0.500 2.000 two\n", glm, "b b 1\n"]

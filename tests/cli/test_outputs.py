"""What a tool writes must not cost the user what they had."""

import gzip
import shutil

import numpy as np
import pytest

from nrem.io.audio.reading import open_audio
from nrem.io.audio.writing import write_wav
from nrem.io.datadir.utterances import read_data_dir
from tests.helpers import RATE, run, shell, table


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def mine(corpus, tmp_path):
    """A data dir that its user wrote."""
    return shutil.copytree(corpus / "test", tmp_path / "mine", ignore=shutil.ignore_patterns(".*"))


@pytest.mark.parametrize(
    "line",
    [
        "nrem-enhance --method none - train/a-00.wav",
        "nrem-add-noise train/a-00.wav noise",
        "nrem-reverberate train/a-00.wav noise/n0.wav",
        "nrem-subset-data --count 1 train",
    ],
)
def test_a_users_data_dir_is_not_overwritten(corpus, mine, line):
    before = contents(mine)
    assert "is a data dir already" in run(*line.split(), mine, cwd=corpus, ok=False).stderr
    assert contents(mine) == before


def test_an_output_inherits_true_tables_and_keeps_no_stale_ones(corpus, tmp_path):
    noisy, out = tmp_path / "noisy", tmp_path / "out"
    run("nrem-add-noise", "--snr=5", corpus / "train", corpus / "noise", noisy)
    run("nrem-enhance", "--method=none", "-", noisy, out)
    assert (out / "spk2gender").read_text() == "a f\nb m\n"
    assert (out / "utt2cond").read_text() == (noisy / "utt2cond").read_text()
    run("nrem-enhance", "--method=none", "-", corpus / "test/t0.wav", out)
    assert [one.key for one in read_data_dir(out)] == ["t0"] and not (out / "utt2cond").exists()


def test_a_split_keeps_quoted_paths_working(mine):
    (mine / "wav.scp").write_text('t0 "t0.wav"\n')
    run("nrem-split-data", mine, "1")
    assert [one.location for one in read_data_dir(mine / "split1/1")] == [str(mine / "t0.wav")]


def test_a_gmm_does_not_replace_a_whole_model(corpus, model_dir, tmp_path):
    before = contents(shutil.copytree(model_dir, tmp_path / "m"))
    done = run("nrem-train-gmm", "ark:-", corpus / "train/text", tmp_path / "m", input="", ok=False)
    assert "is a whole model" in done.stderr and contents(tmp_path / "m") == before


def test_forgiving_failures_does_not_write_an_empty_result(tmp_path):
    (tmp_path / "wav.scp").write_text("a missing.wav\n")
    (tmp_path / "out").write_text("old")
    run("nrem-vad", "scp,p:wav.scp", "ark,t:out", cwd=tmp_path, ok=False)
    assert (tmp_path / "out").read_text() == "old"


def test_a_gz_name_is_packed(tmp_path):
    shell("echo 'a [ 1 2 ]' | nrem-copy-feats ark:- ark:f.gz", cwd=tmp_path)
    assert gzip.decompress((tmp_path / "f.gz").read_bytes()).startswith(b"a \0B")
    assert table(f"ark:{tmp_path}/f.gz")["a"].ravel().tolist() == [1, 2]


def test_mono_speech_stays_mono_in_stereo_noise(corpus, tmp_path):
    write_wav(tmp_path / "n.wav", np.random.default_rng(0).normal(0, 100, (RATE, 2)), RATE)
    run("nrem-add-noise", corpus / "test/t0.wav", tmp_path / "n.wav", tmp_path / "out")
    assert open_audio(tmp_path / "out/t0.wav").channels == 1


def test_a_recording_is_no_place_for_a_table(corpus, mine):
    before = contents(mine)
    done = run("nrem-vad", "scp:wav.scp", "ark:t0.wav", cwd=mine, ok=False)
    assert (
        done.stderr.startswith("ERROR (nrem-vad) t0.wav holds audio") and contents(mine) == before
    )


def test_one_recording_is_enhanced_into_a_file_or_a_pipe(corpus, tmp_path):
    source, enhance = corpus / "test/t0.wav", "nrem-enhance --method=none -"
    shell(f"{enhance} - - < '{source}' | {enhance} - out.wav", cwd=tmp_path)
    assert np.abs(open_audio(tmp_path / "out.wav").read() - open_audio(source).read()).max() <= 1
    assert "is an input" in shell(f"{enhance} - out.wav < out.wav", cwd=tmp_path, ok=False).stderr


def test_enhanced_features_follow_a_kaldi_config(corpus, tmp_path):
    (tmp_path / "conf").write_text("--num-mel-bins=30\n--window-type=hamming\n--use-energy=true\n")
    common = "--config=conf", "--verbose=1", "--print-args=true"
    script = f"scp:{corpus}/test/wav.scp"
    run("nrem-compute-feats", "--type=fbank", *common, script, "ark:a", cwd=tmp_path)
    done = run(
        "nrem-enhance",
        "--output=fbank",
        "--method=none",
        *common,
        "-",
        script,
        "ark:b",
        cwd=tmp_path,
    )
    plain, enhanced = (table(f"ark:{tmp_path}/{name}")["t0"] for name in "ab")
    assert plain.shape[1] == 31 and np.allclose(plain, enhanced, atol=0.01)
    assert done.stderr.startswith("nrem-enhance --output=fbank") and "t2\n" in done.stderr


def test_swapped_arguments_are_pointed_out(corpus, model_dir):
    done = run("nrem-recognize", corpus / "test/t0.wav", model_dir, ok=False)
    assert "the model comes first: nrem-recognize MODEL AUDIO" in done.stderr


def test_keys_are_printed_whatever_the_locale(tmp_path):
    (tmp_path / "ctm").write_text("café 1 0 0.01 one\n")
    plain = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    done = run("nrem-score-vad", tmp_path / "ctm", "ark:-", input="café [ 1 0 ]\n", env=plain)
    assert "café 0.000 0.000" in done.stdout

"""Data dirs as Kaldi's recipes leave them."""

import shutil

import numpy as np
import pytest

from nrem.errors import OutputError
from nrem.io.datadir.checks import find_problems, oddly_saved
from nrem.io.datadir.tools import DataTables, _gathered, repair
from tests.helpers import SAVED_AS, run

FILES = {
    "wav.scp": "q echo |\nr echo |\n",
    "segments": "a-1 q 0 1\na-2 q 1 2\na-3 q 2 3\nb-1 r 0 1\n",
    "text": "a-1 x\na-2 x\na-3 x\nb-1 x\n",
    "utt2spk": "a-1 a\na-2 a\na-3 a\nb-1 b\n",
    "spk2utt": "a a-1 a-2 a-3\nb b-1\n",
    "utt2uniq": "a-1 u\na-2 u\na-3 v\nb-1 w\n",
    "utt2dur": "a-1 1\na-2 1.0\na-3 .5\nb-1 1e-2\n",
    "utt2noise": "a-1 car\nb-1 rain\n",
    "spk2gender": "a f\nb m\n",
    "reco2file_and_channel": "q call A\nr talk A\n",
    "stm": ";; labels\ncall A a 0 1 x\ntalk A b 0 1 x\n",
    "frame_shift": "0.01\n",
}


@pytest.fixture
def folder(tmp_path):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def keys(path):
    return [line.split()[0] for line in path.read_text().splitlines()]


@pytest.mark.parametrize(
    ("name", "text", "message", "is_mended"),
    [
        ("utt2uniq", FILES["utt2uniq"] + "c-1 z\n", "utt2uniq:5: c-1 is not in segments", True),
        ("utt2dur", "a-1 1\n", "segments:2: a-2 is not in utt2dur", True),
        ("wav.scp", FILES["wav.scp"] + "s echo |\n", "wav.scp:3: the recording s is not in", True),
        ("cmvn.scp", "a x.ark:1\n", "the speaker b is not in cmvn.scp", True),
        ("spk2utt", "", "spk2utt: missing or empty", True),
        ("spk2gender", "a female\nb m\n", "spk2gender:1: expected", False),
        ("utt2dur", FILES["utt2dur"].replace(".5", "0.0"), "utt2dur:3: expected", False),
        ("reco2file_and_channel", "q call left\nr talk A\n", "channel:1: expected", False),
        ("text", FILES["text"].replace("x", "<s> x"), "text:1: Kaldi keeps the word <s>", False),
    ],
)
def test_what_kaldi_refuses_is_not_called_valid(folder, name, text, message, is_mended):
    assert find_problems(folder) == []
    (folder / name).write_text(text)
    assert message in "\n".join(find_problems(folder))
    repair(folder)
    assert (find_problems(folder) == []) == is_mended


@pytest.mark.parametrize("saved", [name for name in SAVED_AS if name != "tabs"])
def test_a_file_that_only_nrem_reads_is_named_and_mended(folder, saved):
    (folder / "text").write_bytes(SAVED_AS[saved](FILES["text"]))
    assert list(oddly_saved(folder)) == [folder / "text"] and find_problems(folder) == []
    repair(folder)
    assert (folder / "text").read_text() == FILES["text"] and not list(oddly_saved(folder))


def test_a_subset_keeps_every_table(folder):
    DataTables(folder).write(["b-1"], part := folder / "part")
    assert set(FILES) <= {path.name for path in part.iterdir()} and find_problems(part) == []
    assert (part / "stm").read_text() == ";; labels\ntalk A b 0 1 x\n"
    assert keys(part / "utt2noise") == ["b-1"]


def test_a_subset_is_written_again_unless_it_was_edited(folder):
    for key in ("a-1", "b-1"):
        DataTables(folder).write([key], folder / "part")
    (folder / "part/text").write_text("b-1 corrected\n")
    with pytest.raises(OutputError, match="text was changed"):
        DataTables(folder).write(["a-1"], folder / "part")
    assert keys(folder / "part/utt2noise") == ["b-1"]


def test_the_parts_of_kaldis_subset_know_the_speech_that_it_left_out(folder):
    DataTables(folder).write(["a-2", "a-3"], subset := folder / "subset")
    for name in (".nrem-output", "all_segments"):
        (subset / name).unlink()
    DataTables(subset).write(["a-2"], folder / "exp/split/1")
    assert keys(folder / "exp/split/1/all_segments") == keys(folder / "segments")


def test_features_alone_make_a_data_dir(folder):
    for name in ("wav.scp", "segments", "reco2file_and_channel"):
        (folder / name).unlink()
    (folder / "feats.scp").write_text("a-1 x.ark:4\nb-1 x.ark:90\n")
    assert repair(folder) == (2, 4) and find_problems(folder) == []
    DataTables(folder).write(["b-1"], folder / "part")
    assert (folder / "part/feats.scp").read_text() == "b-1 x.ark:90\n"


def test_kaldis_split_folder_gets_whole_speakers_and_is_never_overwritten(folder):
    run("nrem-split-data", folder, 2)
    run("nrem-split-data", "--per-utt", folder, 2)
    assert keys(folder / "split2/2/text") == ["b-1"]
    assert keys(folder / "split2utt/2/text") == ["a-3", "b-1"]
    (folder / "split2/2/.nrem-output").unlink()
    before = (folder / "split2/1/text").stat().st_mtime_ns
    assert "will not be overwritten" in run("nrem-split-data", folder, 2, ok=False).stderr
    assert (folder / "split2/1/text").stat().st_mtime_ns == before
    assert len(DataTables(folder).parts(3, by_speaker=True)) == 3


def test_speakers_are_gathered_whole_and_in_order():
    rng = np.random.default_rng(0)
    for _ in range(200):
        groups = [[n] * size for n, size in enumerate(rng.integers(1, 30, rng.integers(1, 12)))]
        parts = _gathered(groups, count := int(rng.integers(1, len(groups) + 1)))
        assert len(parts) == count and sum(len(set(part)) for part in parts) == len(groups)
        assert np.array_equal(np.concatenate(parts), np.concatenate(groups))
    assert list(map(len, _gathered([[0] * 5] * 9, 3))) == [15, 15, 15]


def test_speed_perturbed_data(real_data, tmp_path):
    data = shutil.copytree(real_data / "kaldi/cases/sp_data", tmp_path / "data")
    (data / "text").write_text("".join((data / "text").read_text().splitlines(True)[1:]))
    repair(data)
    assert keys(data / "utt2uniq") == keys(data / "text") == keys(data / "reco2dur")


def test_the_scoring_line_of_kaldis_recipes(folder):
    flags = "--text", "--mode=present", f"ark:{folder}/text", "ark,p:-"
    assert run("nrem-compute-wer", *flags, input="a-1 y\n").stdout.startswith("%WER 100.00 [ 1 / 1")


@pytest.mark.parametrize(
    ("arguments", "kept"),
    [
        ("2", "a-1 a-3"),
        ("--first 2", "a-1 a-2"),
        ("--last 2", "a-3 b-1"),
        ("--shortest 1", "a-3"),
        ("--per-spk 1", "a-1 b-1"),
        ("--speakers 2", "a-1 a-2 a-3"),
        ("--spk-list speakers", "b-1"),
    ],
)
def test_subsets_as_kaldi_asks_for_them(folder, arguments, kept):
    (folder / "segments").write_text(FILES["segments"].replace("2 3", "2 2.5"))
    (folder / "speakers").write_text("b\n")
    *flags, last = arguments.split()
    words = [*flags, ".", last] if last.isdecimal() else [*flags, last, "."]
    run("nrem-subset-data", *words, "part", cwd=folder)
    assert keys(folder / "part/text") == kept.split()


def test_what_cannot_be_repaired_is_named_and_fails(tmp_path):
    (tmp_path / "wav.scp").write_text("13_1 echo |\n1_1 echo |\n")
    (tmp_path / "utt2spk").write_text("13_1 13\n1_1 1\n")
    assert "1_1 of 1 follows 13_1 of 13" in run("nrem-fix-data", tmp_path, ok=False).stderr

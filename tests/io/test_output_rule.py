"""Only an earlier output of the same kind is replaced, whatever writes it."""

import gzip
import itertools

import numpy as np
import pytest

from nrem.errors import OutputError
from nrem.io.audio.reading import open_audio
from nrem.io.audio.writing import encode_wav, write_audio_file
from nrem.io.datadir.audio_dir import write_audio_dir
from nrem.io.datadir.utterance import Utterance
from nrem.io.datadir.utterances import find_utterances
from nrem.io.kaldi.matrix import encode
from nrem.io.kaldi.table import read_transcripts, write_arrays
from nrem.io.output import check_replaceable, guarding_inputs, write_lines
from nrem.io.streams import open_output
from tests.helpers import table
from tests.io.test_atomic import is_stopped

MATRIX, TONE = np.ones((2, 3), np.float32), np.full((80, 1), 100)
OUTPUTS = {  # of each kind, what different runs may write
    "words": [
        b"a one two\nb\n",
        b"take-1 [noise] \xc3\xbcber\n",
        b"a 1 2 3\nb stop!\n",
        b"a at 7:30\n",
    ],
    "ctm": [b"a 1 0.300 0.570 one 0.98\na 1 0.900 0.200 2 1.00\n", b"a 1 0.3 0.5 one#1 \n"],
    "nbest": [b"a-1 0.00 one two\na-2 3.10 one\n", b"b-1 0.00\nc-1 0.00 stop\n"],
    "levels": [b"a 12.5 0.310\n", b"a 2\nb 1.5e-05\nc nan\n"],
    "archive": [b"a " + encode(MATRIX), b"a " + encode(MATRIX, text=True), encode(MATRIX[0])],
    "script": [b"a /my data/f.ark:2\nb /my data/f.ark:41\n"],
    "page": [b"<!doctype html>\n<title>a</title>"],
}
OWN = [
    encode_wav(TONE, 8000),
    b"ID3\4\0" + bytes(50),
    b"%PDF-1.4\n\0\1",
    b"#!/bin/sh\necho hello\n",
    b"--beam=2\n",
    b"Monday\n\nrecorded the digits again\n",
    b"a take.wav\nb sox b.flac -t wav - |\n",
    "a one\r\n".encode("utf-16"),
]


def write(path, data):
    with open_output(path) as file:
        file.writelines(data.splitlines(True) if data.isascii() else [data])


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize(("name", "packed"), [("out", bytes), ("out.gz", gzip.compress)])
def test_a_kind_replaces_its_own_and_no_other(tmp_path, name, packed):
    outputs = [(kind, data) for kind, examples in OUTPUTS.items() for data in examples]
    path = tmp_path / name
    for (was, old), (kind, new) in itertools.product(outputs + [("", x) for x in OWN], outputs):
        path.write_bytes(before := packed(old))
        if was == kind:
            write(path, new)
            assert (gzip.decompress if name != "out" else bytes)(path.read_bytes()) == new
        else:
            with pytest.raises(OutputError, match=f"{path} holds"):
                write(path, new)
            assert contents(tmp_path) == {path: before}


def test_an_input_is_not_replaced_under_any_name(tmp_path):
    (tmp_path / "ref").write_text("a one\n")
    (tmp_path / "link").symlink_to("ref")
    refused = pytest.raises(OutputError, match="link is an input")
    with guarding_inputs(), refused, open_output(tmp_path / "link") as file:
        file.write(b"a two\n")
        read_transcripts(str(tmp_path / "ref"))
    assert (tmp_path / "ref").read_text() == "a one\n"


def test_a_data_dirs_transcripts_are_not_replaced(tmp_path):
    (tmp_path / "wav.scp").write_text("a a.wav\n")
    (tmp_path / "text").write_text("a one\n")
    with pytest.raises(OutputError, match="is a table of a data dir"):
        write(tmp_path / "text", b"a two\n")


def test_one_file_is_not_two_outputs(tmp_path):
    with pytest.raises(OutputError, match="two outputs"), open_output(tmp_path / "a"):
        write(tmp_path / "a", b"a one\n")
    assert not contents(tmp_path)


@pytest.mark.parametrize("suffix", ["wav", "flac", "ogg", "aiff"])
def test_a_recording_replaces_only_one_that_nrem_wrote(tmp_path, suffix):
    path = tmp_path / f"a.{suffix}"
    for length in (80, 40):
        write_audio_file(str(path), TONE[:length], 8000)
        assert open_audio(path).length == length
    path.write_bytes(OWN[0])
    with pytest.raises(OutputError, match="is no earlier output"):
        write_audio_file(str(path), TONE, 8000)


def write_dir(folder, level, keys="ab", words=None):
    with write_audio_dir(folder) as audio_dir:
        for key in keys:
            audio_dir.add(Utterance(key, "", "", words=words), TONE * level, 8000)


@pytest.mark.parametrize("name", ["a.wav", "text", "utt2spk", "feats.scp"])
def test_a_folders_own_files_stay(tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(OutputError, match=f"{name} is no earlier output"):
        write_dir(tmp_path, 1)
    assert contents(tmp_path) == {tmp_path / name: b"mine"}


def test_what_a_user_adds_to_an_output_or_edits_stays(tmp_path):
    write_dir(tmp_path, 1)
    for name in ("text", "c.wav", "feats.scp"):
        (tmp_path / name).write_text("a mine\n")
    write_dir(tmp_path, 2, "a")
    assert (tmp_path / "b.wav").exists() and not (tmp_path / "feats.scp").exists()
    (tmp_path / "b.wav").write_text("edited")
    before = contents(tmp_path)
    for keys, words in (("c", None), ("b", None), ("a", ("one",))):
        with pytest.raises(OutputError):
            write_dir(tmp_path, 3, keys, words)
        assert contents(tmp_path) == before and before[tmp_path / "text"] == b"a mine\n"


def test_an_output_whose_mark_lists_nothing_is_replaced(tmp_path):
    write_dir(tmp_path / "a", 1, words=("one",))
    (tmp_path / "a/.nrem-output").write_text("")
    write_dir(moved := (tmp_path / "a").rename(tmp_path / "b"), 2)
    assert open_audio(moved / "a.wav").read()[0] == 200 and not (moved / "text").exists()


RERUN = """
import numpy as np
from pathlib import Path
from nrem.io.datadir.audio_dir import write_audio_dir
from nrem.io.datadir.utterance import Utterance
with write_audio_dir(Path(sys.argv[3])) as folder:
    for key in "ab":
        folder.add(Utterance(key, "", ""), np.full((80, 1), 200), 8000)
"""


def test_a_killed_rerun_leaves_all_old_or_all_new(tmp_path):
    write_dir(tmp_path, 1)
    clean, seen = contents(tmp_path), set()
    for step in range(2, 60, 4):
        stopped = is_stopped(RERUN, step, "kill", tmp_path)
        on_disk = {open_audio(tmp_path / f"{key}.wav").read()[0, 0] for key in "ab"}
        assert len(on_disk) == 1 or not (tmp_path / "wav.scp").exists()
        seen.add(tuple(one.audio().read()[0, 0] for one in find_utterances([tmp_path])))
        write_dir(tmp_path, 1)
        assert contents(tmp_path) == clean
        if not stopped:
            break
    assert seen == {(100, 100), (200, 200)} and not stopped


def test_the_next_run_clears_what_a_killed_one_left(tmp_path):
    script = "from nrem.io.output import write_lines; write_lines(sys.argv[3], ['a'])"
    assert is_stopped(script, 1, "kill", tmp_path / "out") and len(contents(tmp_path)) == 2
    write(tmp_path / "out", b"b\n")
    assert contents(tmp_path) == {tmp_path / "out": b"b\n"}


def test_an_archive_and_its_script_are_replaced_together(tmp_path):
    for key in ("a", "longer"):
        with write_arrays(f"ark,scp:{tmp_path}/f.ark,{tmp_path}/f.scp") as put:
            put(key, MATRIX)
        assert list(table(f"scp:{tmp_path}/f.scp")) == [key]


def test_a_name_alone_does_not_make_a_file_ours(tmp_path):
    (tmp_path / "model.conf").write_text("--beam=10\n")
    (tmp_path / "RESULTS.md").write_text("# My results\n")
    with pytest.raises(OutputError, match="not nrem's"):
        check_replaceable(tmp_path, "model.conf")
    with pytest.raises(OutputError, match="no earlier output"):
        write_lines(tmp_path / "RESULTS.md", ["# Results"])

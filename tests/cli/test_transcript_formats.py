"""JSON lines, subtitles, and a grammar given at recognition."""

import json

import numpy as np
import pytest

from nrem.errors import OutputError
from nrem.io.audio.reading import open_audio
from nrem.io.audio.writing import write_wav
from nrem.io.output import atomic_file
from nrem.io.subtitles import Subtitle, srt_entries
from tests.helpers import RATE, VERSION_1, run, shell

MODEL, RECORDING = VERSION_1 / "model", VERSION_1 / "yes_no.wav"
OUTPUTS = {
    "lines": b'{"key": "a", "text": "", "words": []}\n',
    "subtitles": b"1\n00:00:00,100 --> 00:00:01,000\nyes\n\n",
    "settings": b'{"key": "a secret"}\n',
    "transcripts": b"a yes\n",
}


def test_json_lines_and_subtitles_of_segments(tmp_path):
    said = open_audio(RECORDING).read()
    write_wav(
        tmp_path / "r.wav", np.vstack([said, np.zeros((3 * RATE - len(said), 1)), said]), RATE
    )
    (tmp_path / "wav.scp").write_text("r r.wav\n")
    (tmp_path / "segments").write_text("a r 3 4.04\nb r 0 1.04\n")
    done = run("nrem-recognize", "--json=-", "--srt=s", "--ctm=c", MODEL, ".", cwd=tmp_path)
    late, early = map(json.loads, done.stdout.splitlines())
    assert (late["key"], late["text"], early["key"]) == ("a", "yes no", "b")
    confidence = (tmp_path / "c").read_text().split()[5]
    assert len(confidence) == 8 and float(confidence) == late["words"][0]["confidence"]
    first, second, _ = (cue.split("\n") for cue in (tmp_path / "s").read_text().split("\n\n"))
    assert (first[0], first[2], second[0]) == ("1", "yes no", "2")
    assert second[1].startswith(f"00:00:03,{round(1000 * late['words'][0]['start']):03} --> ")
    done = run("nrem-recognize", "--srt=-", MODEL, RECORDING, tmp_path / "r.wav", ok=False)
    assert "one recording, not 2" in done.stderr


@pytest.mark.parametrize("reject", [0, 0.01])
def test_asking_for_confidences_does_not_change_the_words(tmp_path, reject):
    command = "nrem-recognize", f"--reject={reject}", MODEL, RECORDING
    assert run(*command).stdout == run(*command, f"--ctm={tmp_path}/c").stdout == "yes_no yes no\n"
    assert float((tmp_path / "c").read_text().split()[5]) > 0.01


def test_a_run_that_finds_no_word_says_where_to_look():
    assert "--least-evidence" not in run("nrem-recognize", MODEL, RECORDING).stderr
    done = run("nrem-recognize", "--least-evidence=1e5,1e5,1e5", MODEL, RECORDING)
    assert done.stdout.split() == ["yes_no"] and "--least-evidence" in done.stderr


def test_cues_end_at_a_pause_or_a_full_line():
    words = [
        Subtitle(3599.9996, 3601, "a" * 20),
        Subtitle(3601, 3602, "b" * 21),
        Subtitle(3602, 3603, "c"),
    ]
    assert b"".join(srt_entries([*words, Subtitle(3604, 3604.25, "d")])).decode().split("\n\n") == [
        f"1\n01:00:00,000 --> 01:00:02,000\n{'a' * 20} {'b' * 21}",
        "2\n01:00:02,000 --> 01:00:03,000\nc",
        "3\n01:00:04,000 --> 01:00:04,250\nd",
        "",
    ]


@pytest.mark.parametrize("old", OUTPUTS)
@pytest.mark.parametrize("new", ["lines", "subtitles"])
def test_each_replaces_only_its_own_kind(tmp_path, old, new):
    (path := tmp_path / "out").write_bytes(OUTPUTS[old])
    try:
        with atomic_file(path) as file:
            file.write(OUTPUTS[new] * 2)
    except OutputError:
        assert old != new and path.read_bytes() == OUTPUTS[old]
    else:
        assert old == new and path.read_bytes() == OUTPUTS[new] * 2


def test_a_grammar_at_recognition(tmp_path):
    (tmp_path / "g").write_text("yes\nno\n")
    (tmp_path / "wav.scp").write_text(f"u {RECORDING}\n")
    done = shell(
        f"nrem-recognize --grammar g {MODEL} . && nrem-compute-feats --model {MODEL} scp:wav.scp ark:- |"
        f"nrem-decode --grammar g {MODEL} ark:- ark,t:-",
        cwd=tmp_path,
    )
    assert [len(line.split()) for line in done.stdout.splitlines()] == [2, 2]
    (tmp_path / "g").write_text("yes\nnoo\n")
    done = run("nrem-recognize", "--grammar=g", MODEL, RECORDING, cwd=tmp_path, ok=False)
    assert "g:2: the grammar's word 'noo'" in done.stderr


def test_no_word_is_taken_for_a_tag_in_subtitles():
    assert b"[unk] [b]" in b"".join(srt_entries([Subtitle(0, 1, "<unk> {b}")]))


@pytest.mark.parametrize("flag", ["--ctm", "--nbest", "--json", "--srt", "--write-text"])
def test_an_output_that_may_not_be_replaced_is_refused_before_the_work(tmp_path, flag):
    (mine := tmp_path / "mine.wav").write_bytes(RECORDING.read_bytes())
    done = run("nrem-recognize", "--verbose", flag, mine, MODEL, RECORDING, ok=False)
    assert "mine.wav holds audio" in done.stderr and "yes_no" not in done.stderr + done.stdout


def test_a_grammar_of_ids_takes_its_words_from_a_lang_folder(tmp_path):
    (tmp_path / "lang").mkdir()
    (tmp_path / "lang/words.txt").write_text("<eps> 0\nno 1\nyes 2\n")
    (tmp_path / "g").write_text("0 1 2 2\n1\n")
    done = shell(
        f"echo u {RECORDING} | nrem-compute-feats --model {MODEL} scp:- ark:- |"
        f"nrem-decode --grammar g --lang lang {MODEL} ark:- ark,t:-",
        cwd=tmp_path,
    )
    assert done.stdout == "u yes\n"

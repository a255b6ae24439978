"""CTM and STM files, which know a recording by its file and channel."""

import shutil

import numpy as np
import pytest

from nrem.io.audio.reading import open_audio
from nrem.io.audio.writing import write_wav
from nrem.io.datadir.ctm import read_confidences, read_ctm
from nrem.io.datadir.stm import recut_stm
from nrem.io.datadir.tools import DataTables
from nrem.io.datadir.utterance import Utterance
from nrem.io.datadir.utterances import read_data_dir
from tests.helpers import RATE, VERSION_1, run, shell
from tests.io.test_other_tools_files import make

CALL = {
    "wav_scp": "call-A r.wav\ncall-B r.wav\n",
    "reco2file_and_channel": "call-A call A\ncall-B call B\n",
    "segments": "a-early call-B 0 1.04\nb-late call-A 3 4.04\nc-early call-A 0 1.04\n",
    "stm": "call A s 0 1.04 yes no\ncall A s 3 4.04 yes no\ncall B t 0 1.04 yes no\n",
}


@pytest.fixture
def call(tmp_path):
    said = open_audio(VERSION_1 / "yes_no.wav").read()
    write_wav(
        tmp_path / "r.wav", np.vstack([said, np.zeros((3 * RATE - len(said), 1)), said]), RATE
    )
    return make(tmp_path, **CALL)


def test_a_ctm_by_recording_fits_the_stm_and_reads_back(call):
    run("nrem-recognize", "--ctm=own", "--recording-ctm=ctm", VERSION_1 / "model", ".", cwd=call)
    rows = [line.split() for line in (call / "ctm").read_text().splitlines()]
    assert [(*row[:2], int(float(row[2]))) for row in rows[::2]] == [
        ("call", "A", 0),
        ("call", "A", 3),
        ("call", "B", 0),
    ]
    by_call, own = read_ctm(call / "ctm", 0.01, read_data_dir(call)), read_ctm(call / "own", 0.01)
    assert len(own) == 3 and {key: by_call[key] for key in own} == own
    if shutil.which("sctk"):
        scored = shell("sctk sclite -r stm stm -h ctm ctm -o sum stdout", cwd=call).stdout
        [total] = [line.split("|") for line in scored.splitlines() if "Sum/Avg" in line]
        assert total[2].split() == ["3", "6"] and total[3].split()[0] == "100.0"


@pytest.mark.parametrize(
    ("channels", "sides"),
    [("B", [1]), ("2", [1]), ("A", [0]), ("12", [0, 1]), ("01", [0, 1]), ("1", [0, 1])],
)
def test_a_channel_is_known_by_its_name_even_alone(tmp_path, channels, sides):
    """But Kaldi writes 1 whatever the audio has."""
    make(tmp_path, ctm="".join(f"r {channel} 0 1 one\n" for channel in channels))
    utterances = [Utterance(f"u{side}", "", "r", (0, 1), side=side) for side in (0, 1)]
    ctm = read_ctm(tmp_path / "ctm", 1, utterances)
    assert [len(ctm[f"u{side}"]) for side in (0, 1)] == [side in sides for side in (0, 1)]


def test_the_empty_word_is_none_but_the_vowel_stays(tmp_path):
    make(tmp_path, words="u 1 0 1 @\nu 1 1 1 one 1\nv 1 * * @\n", phones="u 1 0 1 @\nu 1 1 1 aU\n")
    assert read_confidences(tmp_path / "words") == {"u": [("one", 1)], "v": []}
    assert read_ctm(tmp_path / "phones", 1) == {"u": [("@", 0, 1), ("aU", 1, 2)]}


def test_a_subset_has_only_its_own_channels_reference(call):
    make(call, **{"words.ctm": "a-early 1 0 1 yes\nb-late 1 0 1 no\n"})
    DataTables(call).write(["a-early"], call / "part")
    assert (call / "part/stm").read_text() == "call B t 0 1.04 yes no\n"
    assert (call / "part/words.ctm").read_text() == "a-early 1 0 1 yes\n"


def test_a_reference_that_spans_two_segments_is_not_given_to_one():
    cut = Utterance("a", "", "r", (0, 2), words=("one",)), Utterance("b", "", "r", (2, 5))
    made = [(one, Utterance(one.key, "", one.key)) for one in cut]
    assert recut_stm(["r 1 s 0 5 one two"], made) == [
        "a 1 s 0.000 2.000 one",
        "b 1 s 0.000 3.000 IGNORE_TIME_SEGMENT_IN_SCORING",
    ]
    assert recut_stm(["r 1 s 1.9 5 two"], made) == ["b 1 s 0.000 3.000 two"]

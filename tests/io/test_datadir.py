import pytest

from nrem.arrays import Span
from nrem.errors import InputError
from nrem.io.datadir.checks import find_problems
from nrem.io.datadir.ctm import read_ctm
from nrem.io.datadir.tools import DataTables, repair
from nrem.io.datadir.utterances import find_utterances, read_data_dir
from nrem.io.kaldi.config import read_config
from nrem.recognition.context import noise_stretches
from tests.helpers import SAVED_AS

FILES = {
    "wav.scp": "r a.wav\n",
    "segments": "s-1 r 2 3\ns-2 r 5 6\ns-3 r 6 8\n",
    "text": "s-1 é\ns-2 two three\ns-3\n",
    "utt2spk": "s-1 s\ns-2 s\ns-3 s\n",
    "spk2utt": "s s-1 s-2 s-3\n",
}


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "a.wav").touch()
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    return tmp_path


@pytest.mark.parametrize("saved", SAVED_AS)
def test_files_however_saved(folder, saved):
    expected = read_data_dir(folder, transcribed=True)
    files = FILES | {
        "ctm": "r 1 5.5 0.25 three\nr 1 5.1 0.4 two 0.9\n",
        "conf": "--beam=2 # wide\n--retrain\n",
    }
    for name, text in files.items():
        (folder / name).write_bytes(SAVED_AS[saved]("".join(reversed(text.splitlines(True)))))
    found = read_data_dir(folder, transcribed=True)
    assert [(u.key, u.location, u.times, u.words) for u in found] == [
        (u.key, u.location, u.times, u.words) for u in expected
    ]
    assert read_ctm(folder / "ctm", 0.01, found)[found[1].key] == [
        Span("two", 10, 50),
        Span("three", 50, 75),
    ]
    assert {name: line.text for name, line in read_config(folder / "conf").items()} == {
        "beam": "2",
        "retrain": "true",
    }


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("text", b"s-1 a\ns-1 b\n", r"text:2: duplicate key s-1, first seen at .*text:1"),
        ("text", b"s-1 a\ns-2 caf\xe9\n", "line 2 is not UTF-8"),
        ("segments", b"s-1 r 2,5 3\n", "segments:1: '2,5' is not a number; use a decimal point"),
        ("segments", b"s-1 q 2 3\n", "segments:1: the recording q is not in wav.scp"),
        ("wav.scp", b"r\n", "wav.scp:1: no file"),
    ],
)
def test_errors_name_file_and_line(folder, name, content, message):
    (folder / name).write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_data_dir(folder, transcribed=True)


def test_validate_and_repair(folder):
    assert find_problems(folder) == []
    (folder / "text").write_text(broken := "s-2 b\ns-1 a\ns-1 c\ns-9 d\n")
    problems = "\n".join(find_problems(folder))
    for expected in (
        "text:2: not sorted",
        "text:3: duplicate",
        "text:4: s-9 is not in segments",
        "segments:3: s-3 is not in text",
    ):
        assert expected in problems
    assert repair(folder) == (2, 4)
    assert find_problems(folder) == [] and (folder / "text").read_text() == "s-1 a\ns-2 b\n"
    assert (folder / ".backup/text").read_text() == broken


def test_context_stops_at_other_utterances_even_in_a_subset(folder):
    DataTables(folder).write(["s-2"], folder / "part")
    assert find_problems(folder / "part") == []
    for utterance in (read_data_dir(folder)[1], read_data_dir(folder / "part")[0]):
        stretches = [(round(start), round(end)) for start, end in noise_stretches(utterance, 12)]
        assert stretches == [(3, 5), (0, 0), (8, 12), (0, 2)]


def test_folders_of_words_and_loose_files(tmp_path):
    for name in ("yes/my take.WAV", "yes/._junk.wav", "no/1.flac", "no/notes.txt", "other/1.wav"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    assert [(u.key, u.words) for u in find_utterances([tmp_path])] == [
        ("no-1", ("no",)),
        ("other-1", ("other",)),
        ("yes-my_take", ("yes",)),
    ]
    namesakes = find_utterances([tmp_path / "no/1.flac", tmp_path / "other/1.wav"])
    assert len({u.key for u in namesakes}) == 2

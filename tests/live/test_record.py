import numpy as np
import pytest

from nrem.io.audio.reading import open_audio
from nrem.io.datadir.utterances import find_utterances
from nrem.io.live.fresh_takes import fault_of
from tests.helpers import RATE, run, sentence

WORD = sentence(["left"], pause=0.5)
HISS = np.random.default_rng(0).normal(0, 1, WORD.shape)
CLICK = 5 * HISS + 9000 * (np.arange(len(WORD)) == 4000)[:, None]


@pytest.mark.parametrize(
    ("take", "fault"),
    [
        (WORD, None),
        (WORD / 10 + 3000, None),
        (WORD + 100 * HISS, None),
        ((20 * WORD).clip(-32768, 32767), "clipped"),
        (0 * WORD, "silent"),
        (5 * HISS + 3000, "silent"),
        (1000 * HISS, "no word stands out"),
        (CLICK, "no word stands out"),
        (WORD[int(0.6 * RATE) :], "start is cut off"),
        (WORD[: int(0.7 * RATE)], "end is cut off"),
    ],
)
def test_faults_of_a_take(take, fault):
    found = fault_of(take, RATE)
    assert fault in found if fault else found is None


def test_takes_join_a_folder_of_words(sound_card, tmp_path):
    (tmp_path / "words/left").mkdir(parents=True)
    (earlier := tmp_path / "words/left/1.flac").write_bytes(b"mine")
    flags = "--takes=2", "--seconds=1", f"--rate={RATE}"
    options = {"cwd": tmp_path, "env": sound_card(WORD), "input": "\n" * 4}
    done = run("nrem-record", *flags, "words", "left", "über", **options)
    names = ["words/left/2.wav", "words/über/1.wav", "words/left/3.wav", "words/über/2.wav"]
    assert done.stdout.split() == names and "Say: über" in done.stderr
    assert np.array_equal(open_audio(tmp_path / names[0]).read(), np.rint(WORD[2400:][:RATE]))
    assert earlier.read_bytes() == b"mine"
    earlier.unlink()
    found = find_utterances([tmp_path / "words"], transcribed=True)
    assert [one.words for one in found] == [("left",)] * 2 + [("über",)] * 2


def test_a_bad_take_is_asked_for_again_and_never_kept(sound_card, tmp_path):
    options = {"env": sound_card(20 * WORD), "input": "", "ok": False}
    done = run("nrem-record", f"--rate={RATE}", tmp_path / "words", "left", **options)
    assert done.stderr.count("it is clipped") == 5 and not list((tmp_path / "words").iterdir())


def test_a_word_stays_inside_the_folder(tmp_path):
    assert "cannot be a word" in run("nrem-record", tmp_path, "on/off", ok=False).stderr

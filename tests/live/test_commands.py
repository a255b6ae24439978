"""nrem-listen for programs: sentences, tags, wake words and --exec."""

import json
import select
import time

import numpy as np
import pytest

import nrem
from nrem.grammar.reading import parse_grammar
from nrem.io.audio.samples import FULL_SCALE
from nrem.io.audio.writing import write_wav
from nrem.io.live.reactions import MOST_RUNNING, Reactions
from nrem.recognition.listener import Listener
from nrem.settings.listening import Listening
from nrem.sources.engine import Engines
from tests.helpers import RATE, listen, run, sentence, shell
from tests.live.test_listen import MODEL, RECORDING, SAID, bare, listening

NASTY = "$(touch hacked); `touch hacked` 'a\" b"
JSGF = f"#JSGF V1.0;\npublic <s> = (left {{L}} | right {{R}}) über {{{NASTY}}};"


def script(*turns):
    """Each turn is words, or seconds of pause."""
    rng = np.random.default_rng(0)
    return np.vstack(
        [
            sentence(turn.split(), n)
            if isinstance(turn, str)
            else rng.normal(0, 5, (int(turn * RATE), 1))
            for n, turn in enumerate(turns)
        ]
    )


def given(model, samples, size=RATE // 10, **options):
    return [
        one for one, _ in listen(nrem.Stream(model, RATE, **options), samples / FULL_SCALE, size)
    ]


def test_only_whole_sentences_are_printed_and_acted_on(network_dir, tmp_path):
    (tmp_path / "G").write_text(JSGF)
    write_wav(tmp_path / "a.wav", script("left", 0.4, "right über", 2, "über", 2, "left"), RATE)
    command = "printenv NREM_TEXT NREM_TAGS NREM_START NREM_JSON >>acted; cat; echo noise; exit 3"
    flags = "--sentences", "--grammar=G", "--keep=clips", "--exec", command
    done = run("nrem-listen", *flags, network_dir, "a.wav", cwd=tmp_path)
    [found] = map(json.loads, done.stdout.splitlines())
    assert list(found) == ["text", "words", "tags", "start", "end", "confidence"]
    assert (found["text"], found["tags"]) == ("right über", ["R", NASTY])
    first, last = found["words"]
    assert (found["start"], found["end"]) == (first["start"], last["end"])
    assert (tmp_path / first["clip"]).exists()
    acted = (tmp_path / "acted").read_text().splitlines()
    assert acted == ["right über", f"R {NASTY}", str(found["start"]), done.stdout.strip()]
    assert (
        "noise" in done.stderr and "status 3" in done.stderr and not (tmp_path / "hacked").exists()
    )


def test_a_command_that_hangs_holds_up_neither_words_nor_the_next_command(tmp_path):
    wait = f'touch "{tmp_path}/$NREM_TEXT"; until [ -e {tmp_path}/go ]; do sleep 0.1; done'
    with listening(f"--rate={RATE}", "--exec", wait, MODEL, "-") as process:
        try:
            process.stdin.write(bare(SAID))
            for _ in range(2):
                assert select.select([process.stdout], [], [], 300)[0] and process.stdout.readline()
            for _ in range(600):
                time.sleep(0 if (tmp_path / "no").exists() else 0.1)
            assert {path.name for path in tmp_path.iterdir()} == {"yes", "no"}
        finally:
            (tmp_path / "go").touch()
        assert process.communicate()[0] == b"" and process.returncode == 0


def test_quick_commands_keep_their_order_and_too_many_slow_ones_are_skipped(
    tmp_path, caplog, monkeypatch
):
    monkeypatch.setattr("nrem.io.live.reactions._TURN", 60)
    monkeypatch.setattr("nrem.io.live.reactions._LAST_WAIT", 60)
    quick = Reactions(f"echo $N >>{tmp_path}/order")
    for number in range(30):
        quick.add({"N": str(number)})
    quick.finish()
    assert (tmp_path / "order").read_text().split() == list(map(str, range(30)))
    monkeypatch.setattr("nrem.io.live.reactions._TURN", 0)
    monkeypatch.setattr("nrem.io.live.reactions._LAST_WAIT", 0)
    slow = Reactions(f"until [ -e {tmp_path}/go ]; do sleep 0.2; done")
    for _ in range(MOST_RUNNING + 2):
        slow.add({})
    slow.finish()
    (tmp_path / "go").touch()
    assert caplog.text.count("skipped a command") == 2


def test_a_stream_gives_the_same_sentences_however_it_is_chunked(network_model):
    samples = script("left", 0.4, "right über", 0.2, "left über")
    found = given(network_model, samples, grammar=JSGF, sentences=True)
    assert [(one.text, one.tags[0]) for one in found] == [("right über", "R"), ("left über", "L")]
    assert isinstance(found[0], nrem.Sentence) and 0.5 < found[0].confidence <= 1
    assert given(network_model, samples, len(samples), grammar=JSGF, sentences=True) == found
    words = [word.word for word in given(network_model, samples, grammar=JSGF)]
    assert words == ["left", "right", "über", "left", "über"]


def test_another_of_the_models_words_is_not_taken_for_the_expected_one(network_model):
    stream = nrem.Stream(network_model, RATE, grammar=["left über left"], sentences=True)
    heard = []
    stream._listener.on_word = heard.append
    assert listen(stream, script("left stop left") / FULL_SCALE) == []
    assert [word.word for word in heard] == ["left", "stop", "left"]


@pytest.mark.parametrize("grammar", [JSGF, None])
def test_a_wake_word_arms_the_grammar_for_a_while(network_model, grammar):
    samples = script(
        "left über", 0.5, "stop right über", 2.5, "left über", 0.5, "stop", 1, "left über"
    )
    options = {"grammar": grammar, "wake": "STOP", "wake_seconds": 2}
    found = given(network_model, samples, sentences=True, **options)
    assert [one.text for one in found] == ["right über", "left über"] and found[1].start > 8
    assert [word.word for word in given(network_model, samples, **options)][:2] == ["right", "über"]


def tight(words):
    return script(words)[: -RATE // 5] / FULL_SCALE


def test_each_flush_ends_a_sentence_but_a_wake_word_outlasts_it(network_model):
    stream, found = nrem.Stream(network_model, RATE, sentences=True, wake=["stop"]), []
    for words in ("stop", "left", "right über", "left"):
        assert stream.feed(tight(words)) == []
        found.append([one.text for one in stream.flush()])
    assert found == [[], ["left"], ["right über"], ["left"]]


@pytest.mark.parametrize(("before", "inside", "count"), [(0, 1.2, 1), (0, 1.6, 0), (1.2, 0, 0)])
def test_a_stall_counts_as_a_pause(network_model, before, inside, count):
    asked = Listening(sentences=True, wake=("stop",), wake_seconds=1)
    model = network_model.with_settings({"reject": 0.5}).with_grammar(parse_grammar("left über"))
    listener, found = Listener(Engines(model)(), RATE, None, asked), []
    for word, seconds in ("stop", before), ("left", inside), ("über", 9):
        found += listener.feed(sentence([word], 1, pause=0.06))
        found += listener.stall(seconds) if seconds else ()
    assert len(found) == count


@pytest.mark.parametrize(
    ("grammar", "said", "expected"),
    [
        (["stop left"], "stop left", "stop left"),
        (
            "#JSGF; public <s> = <w> <w>; <w> = stop | left | right;",
            "stop left right",
            "left right",
        ),
    ],
)
def test_a_wake_word_may_be_in_the_grammar(network_model, grammar, said, expected):
    [found] = given(network_model, script(said), grammar=grammar, sentences=True, wake="stop")
    assert found.text == expected


def test_tags_are_stored_with_a_model_and_follow_a_new_name(model, tmp_path):
    nrem.save(nrem.extend(model, grammar=JSGF, quick=True), tmp_path / "model")
    renamed = nrem.extend(nrem.load(tmp_path / "model"), rename={"left": "port"})
    nrem.save(nrem.extend(renamed, rename={"port": "right", "right": "left"}), tmp_path / "model")
    [found] = given(nrem.load(tmp_path / "model"), script("left über"), sentences=True)
    assert (found.text, found.tags) == ("right über", ["L", NASTY])
    (tmp_path / "model/G.tags").write_text("[1]")
    with pytest.raises(nrem.InputError, match=r"G\.tags: damaged"):
        nrem.load(tmp_path / "model")


def test_reject_leaves_no_fragment_of_a_recording(network_model):
    def heard(words, **settings):
        found = nrem.recognize(
            network_model, script(words) / FULL_SCALE, RATE, grammar=JSGF, **settings
        )
        return [word.word for word in found]

    assert heard("left über", reject=0.5) == ["left", "über"] and len(heard("left")) == 2
    assert heard("left", reject=0.5) == []
    assert set(heard("left", reject=0.5, mark_unknown=True)) == {"<unk>"}


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--wake=yess", "no word 'yess'; is 'yes' meant?"),
        ("--wake=yes --wake=no", "none is left"),
        ("--longest-pause=inf", "--longest-pause must be seconds above 0"),
    ],
)
def test_mistakes_are_named(flags, message):
    assert message in shell(f"nrem-listen {flags} {MODEL} {RECORDING}", ok=False).stderr

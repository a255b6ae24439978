"""Other programs' labels and manifests, however they were saved."""

import gzip
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from praatio import textgrid

import nrem
from nrem.errors import InputError
from nrem.io.audio.writing import write_wav
from nrem.io.datadir.utterances import find_utterances, read_data_dir
from tests.conftest import SMALL
from tests.helpers import RATE, SAVED_AS, run, table

LABELS = [(0.00005, 0.5, "Über"), (0.5, 0.7, "sp"), (0.7, 1.0, "left,"), (3.0, 3.5, "STOP!")]
SEGMENTS = [("a-0001", (0, 1.3), ("über", "left")), ("a-0002", (2.7, 3.8), ("stop",))]
WHOLE = [("a", None, ("über", "left")), ("b", None, ("stop",))]
RECORDINGS = [
    {
        "id": name,
        "duration": 4.0,
        "sources": [{"type": "file", "channels": [0], "source": f"{name}.wav"}],
    }
    for name in "ab"
]
SUPERVISIONS = [
    {
        "id": "a",
        "recording_id": "a",
        "start": 0,
        "duration": 4.0,
        "channel": 0,
        "text": "ÜBER LEFT",
    },
    {"id": "b", "recording_id": "b", "start": 0, "duration": 4.0, "channel": 0, "text": "STOP"},
]


def json_lines(records):
    return "".join(json.dumps(one, ensure_ascii=False) + "\n" for one in records)


def grid_text(folder, form, tiers=(("phones", [(0, 1, "y")]), ("Words", LABELS))):
    grid = textgrid.Textgrid()
    for name, labels in tiers:
        grid.addTier(textgrid.IntervalTier(name, labels, 0, 4))
    grid.save(str(path := folder / "made"), form, True)
    text = path.read_text()
    path.unlink()
    return text


def files_of(kind, folder):
    """Their text by name, and what should be read from them."""
    sheet = [
        {"file_name": "a.wav", "transcription": "Über, left."},
        {"file_name": "b.wav", "transcription": "Stop"},
    ]
    cuts = [
        {"start": 0, "recording": recording, "supervisions": [one], "type": "MonoCut"}
        for recording, one in zip(RECORDINGS, SUPERVISIONS)
    ]
    return {
        "long": ({"a.TextGrid": grid_text(folder, "long_textgrid")}, SEGMENTS),
        "short": ({"a.textgrid": grid_text(folder, "short_textgrid")}, SEGMENTS),
        "audacity": (
            {"a.txt": "".join(f"{a:f}\t{b:f}\t{w}\n\\\t1\t2\n" for a, b, w in LABELS)},
            SEGMENTS,
        ),
        "htk": (
            {"a.lab": "".join(f"{a * 1e7:.0f} {b * 1e7:.0f} {w}\n" for a, b, w in LABELS)},
            SEGMENTS,
        ),
        "mfa": ({"a.lab": "Über left.\n", "b.LAB": "stop\n"}, WHOLE),
        "csv": (
            {"metadata.csv": 'file_name,transcription\na.wav,"Über, left."\nb.wav,Stop\n'},
            WHOLE,
        ),
        "jsonl": ({"metadata.jsonl": json_lines(sheet)}, WHOLE),
        "cuts": ({"cuts.jsonl": json_lines(cuts)}, WHOLE),
        "supervisions": (
            {
                "recordings.jsonl": json_lines(RECORDINGS),
                "supervisions.jsonl": json_lines(SUPERVISIONS),
            },
            WHOLE,
        ),
    }[kind]


def record(folder, *names):
    for name in names:
        write_wav(folder / f"{name}.wav", np.ones((4 * RATE, 1)), RATE)
    return folder


def read(path):
    return [
        (one.key, one.times and tuple(round(time, 3) for time in one.times), one.words)
        for one in find_utterances([path], transcribed=True)
    ]


KINDS = ["long", "short", "audacity", "htk", "mfa", "csv", "jsonl", "cuts", "supervisions"]


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_reads_the_same_however_it_was_saved(tmp_path, kind):
    files, wanted = files_of(kind, tmp_path)
    record(tmp_path, *{key[0] for key, _, _ in wanted})
    is_json = any("json" in name for name in files)  # in which a string cannot hold a tab
    for way, save in ({"plain": str.encode} | SAVED_AS).items():
        for name, text in files.items() if not (is_json and way == "tabs") else ():
            (tmp_path / name).write_bytes(save(text))
        assert read(tmp_path) == wanted, way
    for name, text in files.items():
        (tmp_path / name).write_bytes(text.encode("cp1252"))
    with pytest.raises(InputError, match="save the file as UTF-8"):
        read(tmp_path)


@pytest.mark.parametrize(
    "text",
    [
        "File Name;Transcription\nA.WAV;über, left\n.\\b.wav;stop\n",
        "sep=;\nMy takes;;\n;;\nid;text;file_name\n1;über left;a.wav\n;;\n2;stop;b.wav\n",
        '"file_name"\t"sentence"\n"a.wav"\t"über\nleft"\n"b.wav"\t"stop"\n',
        "file_name | text\na.wav | über left\nb.wav | stop\n",
    ],
)
def test_a_sheet_may_have_any_separator_case_and_title(tmp_path, text):
    (record(tmp_path, "a", "b") / "Metadata.CSV").write_text(text)
    assert read(tmp_path) == WHOLE


@pytest.mark.parametrize(
    "text", ["0,0\t1,0\tüber left\n3,0\t3,5\tstop", "0.0,1.0,über left\n3.0,3.5,stop"]
)
def test_audacitys_labels_may_have_been_through_a_spreadsheet(tmp_path, text):
    (record(tmp_path, "a") / "a.txt").write_text(text)
    assert read(tmp_path) == SEGMENTS


def test_only_the_training_split_is_trained_on(tmp_path):
    for split in ("train", "test"):
        (record(tmp_path / split, "a") / "metadata.csv").write_text("file_name,text\na.wav,one\n")
    assert read(tmp_path) == [("train-a", None, ("one",))]
    (tmp_path / "train/metadata.csv").unlink()
    shutil.rmtree(tmp_path / "test")
    with pytest.raises(InputError, match="its subfolders are splits, and not words"):
        read(tmp_path)


def corpus_in_splits(folder, form, splits):
    for split in splits:
        if form == "metadata":
            sheet = f"file_name,text\n{split}.wav,one\n"
            (record(folder / split, split) / "metadata.csv").write_text(sheet)
            continue
        source = {"type": "file", "channels": [0], "source": f"{split}.wav"}
        recording = RECORDINGS[0] | {"id": split, "sources": [source]}
        said = SUPERVISIONS[1] | {"id": split, "recording_id": split}
        (record(folder, split) / f"x_recordings_{split}.jsonl").write_text(json_lines([recording]))
        (folder / f"x_supervisions_{split}.jsonl").write_text(json_lines([said]))
    return folder


@pytest.mark.parametrize("form", ["metadata", "manifests"])
@pytest.mark.parametrize(
    ("splits", "wanted"),
    [
        ("train validation test", "train validation test"),
        ("train test", "train train test"),
        ("Train dev", "Train dev dev"),
        ("eval", "eval eval eval"),
    ],
)
def test_training_tuning_and_testing_each_read_their_own_split(tmp_path, form, splits, wanted):
    corpus_in_splits(tmp_path, form, splits.split())
    for job, split in zip(("train", "dev", "test"), wanted.split(), strict=True):
        [one] = find_utterances([tmp_path], transcribed=True, job=job)
        assert Path(one.location).stem == split


@pytest.mark.parametrize("splits", [["train", "test"], ["train"]])
def test_the_recipe_tests_on_what_it_trained_on_only_with_a_warning(corpus, tmp_path, splits):
    folder = corpus_in_splits(tmp_path / "mine", "metadata", splits)
    given = "--train", folder, "--test", folder, "--unseen", corpus / "noise/n0.wav"
    done = run("nrem-prepare", "own", *given, "--snr=0", tmp_path / "data")
    assert ("too good" in done.stderr) == (splits == ["train"])
    assert all(one.key.startswith(splits[-1]) for one in find_utterances([tmp_path / "data/test"]))


def test_an_empty_tier_of_words_is_no_reason_to_read_another(tmp_path):
    tiers = [("words", []), ("notes", [(0, 1, "too loud")])]
    (record(tmp_path, "a") / "a.TextGrid").write_text(grid_text(tmp_path, "long_textgrid", tiers))
    assert read(tmp_path) == [("a", None, None)]


def test_a_column_may_hold_a_split_out(tmp_path):
    sheet = "file_name,text,split\na.wav,don\u2019t,train\nb.wav,two,test\n"
    (record(tmp_path, "a", "b") / "metadata.csv").write_text(sheet)
    assert read(tmp_path) == [("a", None, ("don't",))]


def test_a_stray_note_does_not_turn_a_folder_of_words_into_one_of_labels(tmp_path):
    (record(tmp_path / "one", "a", "b") / "a.txt").write_text("recorded in the kitchen")
    assert [words for _, _, words in read(tmp_path)] == [("one",)] * 2


def test_a_cuts_supervision_counts_from_the_cut_and_keeps_its_channel(tmp_path):
    stereo = RECORDINGS[0] | {"sources": [{"type": "file", "channels": [2, 3], "source": "a.wav"}]}
    said = SUPERVISIONS[0] | {"start": 0.5, "duration": 1, "channel": 3, "speaker": "ann"}
    cut = {"start": 2, "recording": stereo, "supervisions": [said]}
    (path := record(tmp_path, "a") / "x_cuts_train.jsonl.gz").write_bytes(
        gzip.compress(json.dumps(cut).encode())
    )
    (tmp_path / "x_cuts_test.jsonl").write_text("not read")
    for given in (path, tmp_path):
        [one] = find_utterances([given], transcribed=True)
        assert (one.times, one.side, one.speaker, one.location) == (
            (2.5, 3.5),
            1,
            "ann",
            tmp_path / "a.wav",
        )


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.txt", "1.0\t1.0\tone", "a.txt:1: 'one' marks a point"),
        ("a.txt", "1.0\t2.0\tone\ntwo", "a.txt:2: expected a start"),
        ("a.txt", "1.0\t9.0\tone", "ends at 9 s, but the recording lasts 4 s"),
        ("a.TextGrid", "ooBinaryFile\x08TextGrid", "a binary TextGrid"),
        ("a.lab", "0 13056 one", "times must be in seconds"),
        ("a.TextGrid", "hello", "not a TextGrid"),
        ("metadata.csv", "file_name,text\nc.wav,one", "metadata.csv:2: c.wav is not among"),
        ("metadata.csv", "file_name,text\na.wav,one, two", "metadata.csv:2: more fields"),
        ("metadata.csv", "file_name,text\na.wav,one\na.wav,two", "listed twice"),
        (
            "metadata.jsonl",
            '{"file_name": "a.wav", "text": "one"}\n{"file',
            "metadata.jsonl:2: not JSON",
        ),
        ("cuts.jsonl", '{"type": "MixedCut"}', "a MixedCut has no recording"),
        ("cuts.jsonl", '{"supervisions": []}', "cuts.jsonl:1: the field 'start' is missing"),
        ("supervisions.jsonl", json.dumps(SUPERVISIONS[0]), "no manifest of recordings"),
    ],
)
def test_what_cannot_be_read_is_named(tmp_path, name, text, message):
    (record(tmp_path, "a") / name).write_text(text)
    with pytest.raises(InputError, match=message):
        read(tmp_path)


@pytest.mark.parametrize("form", ["long_textgrid", "short_textgrid"])
def test_a_textgrid_that_is_cut_short_or_unclear_is_refused(tmp_path, form):
    text = grid_text(record(tmp_path, "a"), form)
    for end in range(60, text.index("STOP"), 7):
        (tmp_path / "a.TextGrid").write_text(text[:end])
        with pytest.raises(InputError, match=r"a\.TextGrid: "):
            read(tmp_path)
    (tmp_path / "a.TextGrid").write_text(
        grid_text(tmp_path, form, [("ann", LABELS), ("bob", LABELS)])
    )
    with pytest.raises(InputError, match="unclear among ann, bob"):
        read(tmp_path)


@pytest.mark.parametrize("flag", ["--textgrid", "--audacity"])
def test_the_labels_that_nrem_writes_train_a_model_and_spare_edits(
    corpus, model_dir, tmp_path, flag
):
    for one in read_data_dir(corpus / "train"):
        shutil.copy(one.location, tmp_path)
    command = "nrem-recognize", "--method=gmm", flag, tmp_path, model_dir, corpus / "train"
    run(*command)
    run("nrem-train", *SMALL, "--dnn-steps=0", tmp_path, tmp_path / ".model")
    words = nrem.recognize(nrem.load(tmp_path / ".model"), corpus / "test/t2.wav")
    assert [word.word for word in words] == ["right", "stop", "left"]
    run(*command)
    [edited] = (path for path in tmp_path.glob("b-01.*") if path.suffix != ".wav")
    edited.write_text(mine := edited.read_text() + "\n")
    assert f"{edited} is not as nrem wrote it" in run(*command, ok=False).stderr
    assert edited.read_text() == mine


def test_praat_opens_a_segments_words_at_their_time_in_the_recording(corpus, model_dir, tmp_path):
    (tmp_path / "wav.scp").write_text(f"all {corpus / 'test/t2.wav'}\n")
    (tmp_path / "segments").write_text("../part all 0.1 -1\n")
    run(
        "nrem-recognize",
        "--textgrid",
        tmp_path / "out",
        "--ctm",
        tmp_path / "ctm",
        model_dir,
        tmp_path,
    )
    [path] = (tmp_path / "out").glob("*.TextGrid")
    labels = textgrid.openTextgrid(str(path), False).getTier("words").entries
    rows = [line.split() for line in (tmp_path / "ctm").read_text().splitlines()]
    assert [(one.label, round(one.start - 0.1, 3)) for one in labels] == [
        (row[4], float(row[2])) for row in rows
    ]
    assert len(labels) == 3


def test_every_tool_takes_a_ctm_that_is_keyed_by_recording(
    corpus, model_dir, tmp_path, monkeypatch
):
    """Each utterance is taken to start 10 s into a recording of its own."""
    monkeypatch.chdir(tmp_path)
    run("nrem-compute-feats", f"scp:{corpus / 'train/wav.scp'}", "ark:feats.ark")
    run("nrem-align", model_dir, "ark:feats.ark", corpus / "train/text", "plain.ctm")
    run("nrem-analyze", "--write-vad=ark:vad.ark", model_dir, "ark:feats.ark")
    Path("segments").write_text("".join(f"{key} r{key} 10 -1\n" for key in table("ark:feats.ark")))
    plain = Path("plain.ctm").read_text()
    Path("moved.ctm").write_text(
        re.sub(r"(?m)^(\S+ \S+) (\S+)", lambda m: f"r{m[1]} {float(m[2]) + 10:.3f}", plain)
    )

    def results(name):
        run("nrem-make-dict", "ark:feats.ark", f"{name}.ctm", f"ark:{name}.ark")
        run(
            "nrem-train-gmm",
            "--gaussians=1",
            f"--ctm={name}.ctm",
            "ark:feats.ark",
            corpus / "train/text",
            name,
        )
        scores = run("nrem-score-vad", f"{name}.ctm", "ark:vad.ark").stdout
        return Path(f"{name}.ark").read_bytes(), Path(name, "gmm.ark").read_bytes(), scores

    assert results("moved") == results("plain")


@pytest.mark.parametrize("kind", ["cut and whole", "named apart from its recording"])
def test_the_recipe_trains_on_every_labelled_utterance(corpus, tmp_path, kind):
    folder = record(tmp_path / "mine", "a", "b")
    if kind == "cut and whole":
        files = files_of("audacity", folder)[0] | {"b.lab": "stop"}
    else:
        renamed = [one | {"id": f"said-{one['id']}"} for one in SUPERVISIONS]
        files = files_of("supervisions", folder)[0] | {"supervisions.jsonl": json_lines(renamed)}
    for name, text in files.items():
        (folder / name).write_text(text)
    given = "--train", folder, "--test", corpus / "test", "--unseen", corpus / "noise/n0.wav"
    run("nrem-prepare", "own", *given, "--snr=0", tmp_path / "data")
    wanted, written = (
        [
            (one.key, one.words, one.audio().length)
            for one in find_utterances([path], transcribed=True)
        ]
        for path in (folder, tmp_path / "data/train")
    )
    assert written == wanted

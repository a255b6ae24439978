"""Every parser that we wrote, as a function of a file, with sound files to start from.

Each may raise InputError, and nothing else.
"""

import gzip
import io
import json
import shutil
import struct
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import soundfile

from nrem.dictionary.archive import read_sources
from nrem.grammar.reading import read_grammar
from nrem.grammar.tags import tags_of
from nrem.grammar.vocabulary import fit_grammar
from nrem.io.audio.containers import split_streams
from nrem.io.audio.reading import open_audio
from nrem.io.audio.writing import encode_wav
from nrem.io.datadir.checks import find_problems
from nrem.io.datadir.ctm import read_confidences, read_ctm
from nrem.io.datadir.lhotse import read_manifests
from nrem.io.datadir.stm import recut_stm
from nrem.io.datadir.utterance import Utterance
from nrem.io.datadir.utterances import find_utterances, read_data_dir
from nrem.io.kaldi.alignments import interpret
from nrem.io.kaldi.config import read_config
from nrem.io.kaldi.lang import read_lang
from nrem.io.kaldi.mapped import map_archive
from nrem.io.kaldi.matrix import encode, read_array, read_ints
from nrem.io.kaldi.table import read_archive
from nrem.io.kaldi.transitions import read_transition_model
from nrem.io.kinds import kinds_of
from nrem.io.labels.label import Label
from nrem.io.labels.plain import read_timed
from nrem.io.labels.textgrid import read_textgrid, textgrid_text
from nrem.io.live.wav import peek_header, wav_bytes
from nrem.io.streams import reader_of
from nrem.io.text import text_lines
from nrem.model.folder import load_model
from tests.helpers import ROOT
from tests.io.test_damage import BY_FFMPEG, BY_SOUNDFILE, ID3V1, ID3V2, encoded

TONE = (1000 * np.sin(np.arange(400)))[:, None].astype(np.float32)
WAV = encode_wav(TONE, 8000)
MATRIX = np.arange(30, dtype=np.float32).reshape(10, 3)
MODEL = ROOT / "tests/model/version2/model"
NEXT_FILE = b"\n----\n"  # for a parser that reads several
SEGMENT = Utterance("u", "", "r", (0.5, 2), words=("one",), file_and_channel=("f", "B"))

TOPOLOGY = """<TransitionModel> <Topology> <TopologyEntry> <ForPhones> 1 2 </ForPhones>
<State> 0 <PdfClass> 0 <Transition> 0 0.5 <Transition> 1 0.5 </State> <State> 1 </State>
</TopologyEntry> </Topology> <Triples> 2 1 0 0 2 0 1 </Triples>
"""
JSGF = """#JSGF V1.0 UTF-8; grammar a.b; /* c */ <n> = /2/ one {1} | /1f/ "two three" {2}; // d
public <s> = [go] (<b.n>+ | <NULL> | <VOID>)* stop <t>; <t> = turn on | again <t>;"""
LANG = {
    "phones.txt": "<eps> 0\nsil 1\na 2\n",
    "words.txt": "<eps> 0\none 1\n<UNK> 2\n",
    "phones/align_lexicon.int": "0 0 1\n1 1 2\n2 2 2 2\n",
    "phones/word_boundary.int": "1 nonword\n2 singleton\n",
    "phones/silence.int": "1\n",
    "oov.txt": "<UNK>\n",
}
DATA_DIR = {
    "wav.scp": "r a.wav\n",
    "segments": "u r 0 0.02 A\nv r 0.02 -1\n",
    "text": "u one\nv\n",
    "utt2spk": "u s\nv s\n",
    "spk2utt": "s u v\n",
    "reco2file_and_channel": "r f A\n",
    "utt2dur": "u 0.02\nv 3e-2\n",
}
MODEL_TEXTS = ("lexicon.txt", "units.txt", "G.txt", "bands.txt", "contents.txt", "speakers.txt")
RECORDING = {
    "id": "r",
    "duration": 1,
    "sources": [{"type": "file", "channels": [0], "source": "a"}],
}
SUPERVISION = {"id": "u", "start": 0, "duration": 0.5, "channel": 0, "text": "One", "speaker": "s"}


class Target(NamedTuple):
    parse: Callable
    seeds: Callable


def texts(*seeds):
    return lambda: [seed.encode() for seed in seeds]


def files(contents):
    return lambda: [NEXT_FILE.join(text.encode() for text in contents.values())]


def spread(path, names):
    """Make a folder of the parts of a file."""
    for name, part in zip(names, path.read_bytes().split(NEXT_FILE)):
        (path.parent / name).parent.mkdir(exist_ok=True)
        (path.parent / name).write_bytes(part)
    return path.parent


def short_audio():
    for name in BY_SOUNDFILE:
        soundfile.write(buffer := io.BytesIO(), TONE / 32768, 8000, format=name)
        yield buffer.getvalue()
    yield from (encoded(name) for name in BY_FFMPEG if name != "piped wav")
    yield ID3V2 + WAV + ID3V1 + WAV + b"APETAGEX" + bytes(24)
    yield b"#!AMR\n" + 3 * (b"\x04" + bytes(12))


def audio(path):
    recording = open_audio(path)
    recording.read(0, 8000)
    recording.read(max(recording.length - 100, 0))


def wav_stream(path):
    reader = reader_of(path.read_bytes())
    if header := peek_header(reader):
        data = b"".join(wav_bytes(reader, header, 4096))
        header.layout.decode(data[: len(data) - len(data) % header.layout.frame])


def archives(*arrays):
    forms = {}, {"text": True}, {"compress": True}
    entries = [encode(values, **form) for values in arrays for form in forms]
    return lambda: [b"a " + entry + b"b " + entry for entry in entries]


def archive(read, path):
    kinds_of(path.read_bytes())
    dict(map_archive(path, read))
    dict(read_archive(path, read))


def binary_topology():
    def sized(*numbers):
        return b"".join(struct.pack("<bi", 4, number) for number in numbers)

    lists = sized(2) + struct.pack("<2i", 1, 2) + sized(3) + struct.pack("<3i", -1, 0, 0)
    entries = sized(1, 2, 0, 2, 0, 0, 1, 0, -1, 0)
    triples = b"</Topology> <Triples> " + sized(2, 1, 0, 0, 2, 0, 1) + b"</Triples> "
    return b"\0B<TransitionModel> <Topology> " + lists + entries + triples


def transitions(path):
    read_transition_model(path).split_phones(np.array([1, 2, 3, 4]))


def lang(path):
    (path.parent / "final.mdl").write_text(TOPOLOGY)
    model, read = read_transition_model(path.parent / "final.mdl"), read_lang(spread(path, LANG))
    interpret(np.array([1, 2, 3, 4]), model, read, None)


def grammar(path):
    (path.parent / "words.txt").write_text(LANG["words.txt"])
    read = read_grammar(path)
    tags_of(["one", "stop"], read)
    fit_grammar(read, {"one", "two", "three", "go", "stop", "Turn_on", "again"})


def ctm(path):
    read_ctm(path, 0.01, [SEGMENT])
    read_confidences(path, [SEGMENT])


def textgrids():
    long = textgrid_text({"words": [Label(0.1, 0.4, "one")], "phones": []}, 0, 1)
    short = (
        '"ooTextFile"\n"TextGrid"\n0\n1\n<exists>\n1\n"IntervalTier"\n"words"\n0\n1\n1\n0\n1\n"a"\n'
    )
    return [long.encode(), short.encode()]


def metadata(path):
    name = "metadata.jsonl" if path.read_bytes().startswith((b"{", b"[")) else "metadata.csv"
    (folder := path.parent / "folder").mkdir()
    (folder / "a.wav").write_bytes(WAV)
    shutil.copy(path, folder / name)
    find_utterances([folder], transcribed=True)


def cuts():
    line = json.dumps({"start": 0, "recording": RECORDING, "supervisions": [SUPERVISION]}).encode()
    return [line, gzip.compress(line)]


def data_dir(path):
    """No audio is opened, since wav.scp may name any command."""
    folder = spread(path, DATA_DIR)
    find_problems(folder)
    read_data_dir(folder, transcribed=True)


def model(path):
    for stored in MODEL.iterdir():
        if stored.name not in (*MODEL_TEXTS, "model.conf"):
            (path.parent / stored.name).symlink_to(stored)
    load_model(spread(path, (*MODEL_TEXTS, "model.conf")))


TARGETS = {
    "containers": Target(lambda path: list(split_streams(path.read_bytes(), str)), short_audio),
    "audio": Target(audio, short_audio),
    "wav_stream": Target(wav_stream, lambda: [WAV + b"LIST\2\0\0\0ab" + WAV, *short_audio()][:4]),
    "matrices": Target(
        partial(archive, read_array), archives(MATRIX, MATRIX[:2], MATRIX[0], MATRIX.astype(float))
    ),
    "integers": Target(partial(archive, read_ints), archives(np.arange(3))),
    "transitions": Target(transitions, lambda: [TOPOLOGY.encode(), binary_topology()]),
    "lang": Target(lang, files(LANG)),
    "jsgf": Target(grammar, texts(JSGF)),
    "grammar": Target(
        grammar,
        texts("0 1 1 1 0.5\n1 0 0 0 1\n1 2\n", "0 1 go\n1 1 <eps>\n1\n", "go # on\nstop", '["go"]'),
    ),
    "ctm": Target(
        ctm, texts(";; a\nf B 0.5 0.3 one 0.9 lex s\nf A * * <ALT_BEGIN>\nf 1 1 1 @ 1\n")
    ),
    "stm": Target(
        lambda path: recut_stm(text_lines(path), [(SEGMENT, SEGMENT)]),
        texts(";; a\nf B s 0.5 2 <o> one\nf A t 0 9 two\n"),
    ),
    "textgrid": Target(read_textgrid, textgrids),
    "labels": Target(read_timed, texts("0.1\t0,4\tone\n\\\t1\t2\n", "0 2000000 one\n", "1.5,2,a")),
    "metadata": Target(
        metadata,
        texts('file_name,text,speaker\na.wav,"one",s\n', '{"file_name": "a.wav", "text": ["one"]}'),
    ),
    "lhotse": Target(
        lambda path: read_manifests([path.rename(path.with_name("cuts.jsonl"))]), cuts
    ),
    "data_dir": Target(data_dir, files(DATA_DIR)),
    "config": Target(read_config, texts("--a=1 # b\n--c 'd'\n--e\n")),
    "sources": Target(read_sources, texts("a_2 u 0 2 v 3 4\n")),
    "model": Target(
        model,
        lambda: [
            NEXT_FILE.join((MODEL / one).read_bytes() for one in (*MODEL_TEXTS, "model.conf"))
        ],
    ),
}


def parse(name, data, folder):
    """In a folder that must be empty."""
    (folder / "input").write_bytes(data)
    return TARGETS[name].parse(folder / "input")

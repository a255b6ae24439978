"""What fuzzing, and reading the parsers for it, found, and that their targets still run."""

import tracemalloc
from contextlib import suppress
from pathlib import Path

import pytest

from nrem.errors import InputError
from nrem.io.datadir.checks import find_problems
from tests.fuzz.targets import TARGETS, cuts, parse, textgrids

SHORT_GRID = textgrids()[1]
# Long runs stand for patterns that once took their square in time: at this size, hours.
RUN = 1_000_000

FINDINGS = {
    "a damaged MP3 of a sweep, in which a seek lands past the end": (
        "audio",
        Path(__file__).with_name("seek-past-the-end.mp3").read_bytes(),
        "corrupted",
    ),
    "a TextGrid that is only its header": ("textgrid", b'"TextGrid"', "damaged"),
    "a count past any float": (
        "textgrid",
        SHORT_GRID.replace(b"\n1\n1\n0\n", b"\n1\n" + b"1" * 400 + b"\n0\n"),
        "damaged",
    ),
    "a count that is no number": (
        "textgrid",
        SHORT_GRID.replace(b"\n1\n1\n0\n", b"\n1\n1!\n0\n"),
        "damaged",
    ),
    "a run of digits": ("labels", b"1" * RUN, "expected a start"),
    "a run of carriage returns": ("config", b"\r" * RUN + b"!", "expected --name"),
    "a time past any count of frames": ("ctm", b"u 1 1e308 1e308 one", "too great"),
    "a name too long for a file": (
        "model",
        TARGETS["model"].seeds()[0].replace(b"takes.ark", b"e" * 5000),
        "is missing",
    ),
    "a list of lists of lists": ("grammar", b'["go", ' + b"[" * RUN, "only strings"),
    "rules that make work and no arcs": (
        "jsgf",
        b"<0> = <VOID>;" + b"".join(b"public <%d> = <%d> <%d>;" % (n + 1, n, n) for n in range(60)),
        "the limit",
    ),
}


@pytest.mark.parametrize("finding", FINDINGS)
def test_it_is_refused_by_name(tmp_path, finding):
    name, data, message = FINDINGS[finding]
    with pytest.raises(InputError, match=message):
        parse(name, data, tmp_path)


def test_a_name_too_long_for_a_file_fails_only_when_it_is_opened(tmp_path):
    [found] = parse("lhotse", cuts()[0].replace(b'"a"', b'"%s"' % (b"a" * 5000)), tmp_path)
    with pytest.raises(InputError, match="File name too long"):
        found.audio()


@pytest.mark.parametrize("packed", [False, True])
def test_a_small_manifest_takes_little_memory(tmp_path, packed):
    tracemalloc.start()
    try:
        assert len(parse("lhotse", cuts()[packed], tmp_path)) == 1
        assert tracemalloc.get_traced_memory()[1] < 100_000_000
    finally:
        tracemalloc.stop()


def test_a_run_of_digits_is_no_duration(tmp_path):
    seed = TARGETS["data_dir"].seeds()[0]
    parse("data_dir", seed.replace(b"3e-2", b"3" * RUN + b"!"), tmp_path)
    assert any("utt2dur:2: expected" in problem for problem in find_problems(tmp_path))


@pytest.mark.parametrize("name", TARGETS)
def test_a_target_takes_its_seeds_and_survives_their_halves(tmp_path_factory, name):
    for seed in TARGETS[name].seeds():
        parse(name, seed, tmp_path_factory.mktemp("whole"))
        with suppress(InputError):
            parse(name, seed[: len(seed) // 2], tmp_path_factory.mktemp("half"))

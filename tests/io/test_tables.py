import contextlib
import pickle
import struct

import kaldi_native_io
import numpy as np
import pytest

from nrem.errors import InputError
from nrem.io.kaldi.matrix import encode, read_array, read_ints, read_matrix
from nrem.io.kaldi.specifier import parse_rspecifier, parse_wspecifier
from nrem.io.kaldi.table import read_transcripts, write_arrays
from tests.helpers import SAVED_AS, table


def write(wspecifier, entries, **options):
    with write_arrays(wspecifier, **options) as put:
        for key, values in entries.items():
            put(key, values)


def matrices(seed):
    rng = np.random.default_rng(seed)
    return {
        key: (rng.standard_normal(rng.integers(1, 12, 2)) * 10.0 ** rng.integers(-8, 8)).astype(
            np.float32
        )
        for key in ("a", "ключ", "../x;y")
    }


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("form", ["b", "t"])
def test_matrices_round_trip_and_kaldi_reads_them(tmp_path, seed, form):
    entries = matrices(seed) | {"empty": np.zeros((0, 0), np.float32)}
    write(f"ark,scp,{form}:{tmp_path}/a b.ark,{tmp_path}/a.scp", entries)
    for specifier in (f"ark:{tmp_path}/a b.ark", f"scp:{tmp_path}/a.scp"):
        with kaldi_native_io.SequentialFloatMatrixReader(specifier) as reader:
            theirs = {key: np.array(values) for key, values in reader}
        for found in (table(specifier, read_matrix), theirs):
            assert list(found) == list(entries)
            assert all(np.array_equal(found[key], entries[key]) for key in entries)


@pytest.mark.parametrize("form", ["b", "t"])
def test_vectors_and_integers(tmp_path, form):
    ints = {"a": np.array([3, -1, 70000]), "none": np.zeros(0, int), "z": np.array([7])}
    write(f"ark,{form}:{tmp_path}/i", ints)
    write(f"ark,{form}:{tmp_path}/v", {"v": np.array([0, 0.5], np.float32)})
    expected = {key: values.tolist() for key, values in ints.items()}
    assert {
        key: values.tolist() for key, values in table(f"ark:{tmp_path}/i", read_ints).items()
    } == expected
    assert dict(kaldi_native_io.SequentialInt32VectorReader(f"ark:{tmp_path}/i")) == expected
    assert table(f"ark:{tmp_path}/v")["v"].tolist() == [0, 0.5]
    assert [
        values.tolist()
        for _, values in kaldi_native_io.SequentialFloatVectorReader(f"ark:{tmp_path}/v")
    ] == [[0, 0.5]]


def test_kaldi_reads_compressed_matrices_as_we_do(tmp_path):
    entries = matrices(0) | {
        "flat": np.ones((9, 2), np.float32),
        "column": np.eye(20, 3, 1, np.float32),
    }
    write(f"ark:{tmp_path}/c", entries, compress=True)
    ours = table(f"ark:{tmp_path}/c")
    for key, theirs in kaldi_native_io.SequentialFloatMatrixReader(f"ark:{tmp_path}/c"):
        scale = np.abs(entries[key]).max()
        assert np.allclose(theirs, ours[key], atol=1e-4 * scale) and np.allclose(
            theirs, entries[key], atol=0.02 * scale
        )


@pytest.mark.parametrize(
    ("name", "expected"),
    [(f"{n}.ark", f"{n}.expected.ark") for n in ("cm", "cm2", "cm3")] + [("mfcc.txt", "mfcc.ark")],
)
def test_kaldis_own_files(real_data, name, expected):
    found, wanted = (table(f"ark:{real_data}/kaldi/formats/{file}") for file in (name, expected))
    assert list(found) == ["a", "b"] and all(
        np.abs(found[key] - wanted[key]).max() < 1e-4 for key in found
    )


@pytest.mark.parametrize("saved", SAVED_AS)
def test_text_tables_however_saved(tmp_path, saved):
    (tmp_path / "m").write_bytes(SAVED_AS[saved]("a  [\n  1 2\n  3 4 ]\nb [ 0 0.5 ]\n"))
    (tmp_path / "t").write_bytes(SAVED_AS[saved]("b cafe\u0301 二\na\n"))
    assert {key: values.tolist() for key, values in table(f"ark:{tmp_path}/m").items()} == {
        "a": [[1, 2], [3, 4]],
        "b": [0, 0.5],
    }
    assert read_transcripts(f"ark:{tmp_path}/t") == {"b": ("café", "二"), "a": ()}


def test_ranges(tmp_path):
    values = np.arange(20, dtype=np.float32).reshape(5, 4)
    (tmp_path / "m").write_bytes(encode(values))
    cuts = {
        "1:2": values[1:3],
        "1:7": values[1:],
        "0:0,1:2": values[:1, 1:3],
        ":,3:3": values[:, 3:],
    }
    (tmp_path / "s").write_text("".join(f"{cut} {tmp_path}/m[{cut}]\n" for cut in cuts))
    assert all(
        np.array_equal(found, cuts[cut]) for cut, found in table(f"scp:{tmp_path}/s").items()
    )
    for cut in ("1:8", "3:2", ":,0:4"):
        (tmp_path / "s").write_text(f"a {tmp_path}/m[{cut}]")
        with pytest.raises(InputError, match="does not fit"):
            table(f"scp:{tmp_path}/s")


def test_specifiers():
    assert parse_rspecifier("s,cs,bg,b,scp,p,o:a:b").script == "a:b"
    assert not parse_rspecifier("ark,p,np:-").permissive
    assert parse_wspecifier("t,ark,f,scp:a.ark,a.scp").script == "a.scp"
    for parse, text in [
        (parse_rspecifier, t) for t in ("a.ark", "ark,scp:a", "ark,x:a", "ark:")
    ] + [(parse_wspecifier, t) for t in ("ark,scp:a", "scp,ark:a,b")]:
        with pytest.raises(InputError):
            parse(text)


def test_pipes_and_listed_destinations(tmp_path):
    entries = {"a": np.eye(2, dtype=np.float32)}
    write(f"ark:| gzip > {tmp_path}/a.gz", entries)
    (tmp_path / "to").write_text(f"a {tmp_path}/a.mat\n")
    write(f"scp:{tmp_path}/to", entries)
    for specifier in (
        f"ark:gunzip -c {tmp_path}/a.gz |",
        f"ark:{tmp_path}/a.gz",
        f"scp:{tmp_path}/to",
    ):
        assert np.array_equal(table(specifier)["a"], np.eye(2))
    with pytest.raises(InputError, match="status 3"):
        table(f"ark:gunzip -c {tmp_path}/a.gz; exit 3 |")
    with pytest.raises(InputError, match="status 4"):
        write("ark:| cat > /dev/null; exit 4", entries)


@pytest.mark.parametrize("options", [{}, {"text": True}, {"compress": True}])
def test_damage_is_an_error_and_never_a_crash(tmp_path, options):
    data, rng = b"key " + encode(matrices(1)["a"], **options), np.random.default_rng(0)
    for size in range(1, len(data.rstrip(b"\n") if options.get("text") else data)):
        (tmp_path / "a").write_bytes(data[:size])
        with pytest.raises(InputError, match=r"key \w+ at offset"):
            table(f"ark:{tmp_path}/a")
    for _ in range(300):
        damaged = bytearray(data * 2)
        damaged[len(data)] = ord("x")
        damaged[rng.integers(40)] = rng.integers(256)
        (tmp_path / "a").write_bytes(damaged)
        with contextlib.suppress(InputError):
            table(f"ark:{tmp_path}/a")


def test_a_header_that_claims_gigabytes(tmp_path):
    (tmp_path / "a").write_bytes(b"big \0BFM " + struct.pack("<bibi", 4, 2**31 - 1, 4, 2**31 - 1))
    with pytest.raises(InputError, match="key big at offset 4: truncated"):
        table(f"ark:{tmp_path}/a")


def test_an_archive_never_runs_code(tmp_path):
    class Maker:
        def __reduce__(self):
            return open, (str(tmp_path / "made"), "w")

    (tmp_path / "a").write_bytes(b"a PKL" + pickle.dumps(Maker()))
    with pytest.raises(InputError):
        table(f"ark:{tmp_path}/a", read_array)
    assert not (tmp_path / "made").exists()


def test_a_failed_write_keeps_the_old_file(tmp_path):
    (tmp_path / "a").write_text("old")
    with (
        pytest.raises(KeyboardInterrupt),
        write_arrays(f"ark,scp:{tmp_path}/a,{tmp_path}/s") as put,
    ):
        put("a", np.eye(2))
        raise KeyboardInterrupt
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a", "old")]

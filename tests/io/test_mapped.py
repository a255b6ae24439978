import numpy as np
import pytest

from nrem.errors import InputError
from nrem.io.kaldi.mapped import map_archive
from nrem.io.kaldi.matrix import read_ints, read_matrix
from nrem.io.kaldi.table import read_archive, write_arrays

SHAPES = {"one": (3, 5), "über": (40, 7), "large": (300_000, 7)}


def written(path, values, form="ark", **options):
    with write_arrays(f"{form}:{path}", **options) as write:
        for key, one in values.items():
            write(key, one)
    return path


@pytest.mark.parametrize("compress", [False, True])
def test_mapped_matrices_are_those_that_are_read(tmp_path, compress):
    rng = np.random.default_rng(0)
    values = {key: rng.random(shape, np.float32) for key, shape in SHAPES.items()}
    path = written(tmp_path / "a.ark", values, compress=compress)
    mapped, read = map_archive(path), dict(read_archive(path, read_matrix))
    assert list(mapped) == list(read)
    assert all(np.array_equal(mapped[key], read[key]) for key in read)
    assert compress or not mapped["large"].flags.owndata


@pytest.mark.parametrize("form", ["ark", "ark,t"])
def test_labels_in_either_form(tmp_path, form):
    path = written(tmp_path / "a.ark", {"a": np.arange(10), "b": np.arange(3)}, form)
    assert map_archive(path, read_ints)["a"].tolist() == list(range(10))


@pytest.mark.parametrize("compress", [False, True])
def test_damage_is_named(tmp_path, compress):
    path = written(tmp_path / "a.ark", {"a": np.eye(9, dtype=np.float32)}, compress=compress)
    data = path.read_bytes()
    for damaged, cause in ((data[:-3], "truncated"), (data + data, "duplicate key")):
        path.write_bytes(damaged)
        with pytest.raises(InputError, match=cause):
            map_archive(path)

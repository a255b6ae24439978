import json

import pytest

from tests.corpora.trees import aurora2_tree, chime2_tree
from tests.helpers import ROOT, run


def recipe(name, folder, *options):
    done = run(ROOT / "egs" / name / "run.sh", "--work", "my work", *options, cwd=folder)
    assert done.stdout == (folder / "my work/RESULTS.md").read_text()
    [rows] = json.loads((folder / "my work/results.json").read_text())["tables"].values()
    return done, {row["system"]: row["values"] for row in rows}


def test_the_synthetic_digits(tmp_path):
    done, rows = recipe("aurora2", tmp_path, "--subset", "4")
    assert "Synthetic" in done.stdout and rows["N-REM"]["clean"] < 15
    assert rows["N-REM"]["B 0-20"] < rows["GMM, clean training"]["B 0-20"]
    again = recipe("aurora2", tmp_path, "--subset", "4")[0]
    assert "running" not in again.stderr and again.stdout == done.stdout


def test_the_synthetic_commands(tmp_path):
    done, rows = recipe("chime2", tmp_path, "--subset", "3")
    assert "Synthetic" in done.stdout and rows["Fusion (default)"]["mean"] > 60


def test_a_tree_in_aurora2s_layout(tmp_path):
    aurora2_tree(tmp_path / "the disc", ">", str.upper)
    done, rows = recipe("aurora2", tmp_path, "--corpus", "the disc")
    assert done.stdout.startswith("# AURORA-2") and rows["N-REM"]["clean"] == 0


@pytest.mark.parametrize("embedded", [True, False])
def test_a_tree_in_chime2s_layout(tmp_path, embedded):
    chime2_tree(tmp_path / "the disc", embedded)
    done, rows = recipe(
        "chime2", tmp_path, "--corpus", "the disc", "--nj", "1", f"--thesis={str(embedded).lower()}"
    )
    assert ("no noise context" in done.stderr) != embedded and len(rows) == 4 + 3 * embedded
    assert rows["Fusion (default)"]["clean"] >= 50

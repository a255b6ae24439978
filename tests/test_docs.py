import re
import shutil

import nrem
from tests.helpers import ROOT
from tests.tool_reference import reference

PAGES = [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("egs/*/RESULTS.md")]


def test_the_tool_reference_is_current():
    assert (ROOT / "docs/tools.md").read_text() == reference(), (
        "run: python -m tests.tool_reference"
    )


def test_links_lead_somewhere():
    links = [
        page.parent / link
        for page in PAGES
        for link in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text())
    ]
    assert links and [link for link in links if not link.exists()] == []


def test_the_api_page_runs_and_names_everything(corpus, tmp_path, monkeypatch):
    page = (ROOT / "docs/api.md").read_text()
    assert all(f"nrem.{name}" in page for name in nrem.__all__)
    shutil.copytree(corpus / "train", tmp_path / "data/train")
    shutil.copytree(corpus / "noise", tmp_path / "noises")
    shutil.copyfile(corpus / "test/t0.wav", tmp_path / "noisy.wav")
    monkeypatch.chdir(tmp_path)
    names = {}
    for example in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(example.replace('noise="noises"', 'noise="noises", dnn_steps=0'), names)
    assert [word.word for word in names["words"]] == ["left", "über"] and (
        tmp_path / "enhanced.wav"
    ).exists()
    assert names["weights"].round(2).tolist() == [[2, 3]]

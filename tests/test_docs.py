import re
import shutil

import nrem
from nrem import sources
from nrem.settings.methods import SOURCES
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


def test_the_architecture_pages_source_trains_and_decodes(corpus, monkeypatch, tmp_path):
    [code] = re.findall(
        r"```python\n(.*?)```", (ROOT / "docs/architecture.md").read_text(), re.DOTALL
    )
    (tmp_path / "means.py").write_text(code)
    monkeypatch.setattr(sources, "__path__", [*sources.__path__, str(tmp_path)])
    monkeypatch.setitem(SOURCES, "means", "means.Means")
    monkeypatch.setattr("nrem.recognition.recognizer.RECOGNIZERS", ("means",))
    nrem.save(
        nrem.train(corpus / "train", dnn_steps=0, noisy_copies=0, gaussians=1), tmp_path / "m"
    )
    found = nrem.recognize(nrem.load(tmp_path / "m"), corpus / "train/a-00.wav", method="means")
    assert [word.word for word in found] == (corpus / "train/text").read_text().split()[1:2]

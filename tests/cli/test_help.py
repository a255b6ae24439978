import re

import click
import pytest

from nrem.cli import load_tool, tool_names
from nrem.cli._catalogue import EVERYDAY
from tests.helpers import run


def flags_in(text):
    return set(re.findall(r"^  (?:-h, )?(--[\w-]+)", text, re.MULTILINE))


def flags_of(name):
    options = [one for one in load_tool(name).params if isinstance(one, click.Option)]
    return {option.opts[0] for option in options if not option.hidden} | {"--help"}


def test_each_tool_is_listed_once_with_a_whole_sentence():
    listing = run("nrem").stdout.partition("Everyday tools:")[2]
    rows = re.findall(r"^  (\S+) +(.*(?:\n   .*)*)", listing, re.MULTILINE)
    assert sorted(name for name, _ in rows) == tool_names()
    assert all(re.search(r"\w\.$", sentence) for _, sentence in rows)
    assert set(EVERYDAY) <= {name for name, _ in rows[:10]}


@pytest.mark.parametrize("name", EVERYDAY)
def test_everyday_help_fits_a_screen_and_leads_to_the_rest(name):
    brief = run(f"nrem-{name}", "--help").stdout
    usual = {f"--{setting.replace('_', '-')}" for setting in EVERYDAY[name]} | {"--help-all"}
    assert len(brief.splitlines()) <= 40 and usual <= flags_in(brief)
    assert flags_in(run(f"nrem-{name}", "--help-all").stdout) == flags_of(name)


@pytest.mark.parametrize("name", ["compute-feats", "train-gmm", "make-dict"])
def test_the_help_that_recipes_search_is_whole(name):
    assert flags_in(run(f"nrem-{name}", "--help").stdout) == flags_of(name)

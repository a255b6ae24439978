from pathlib import Path

import click

from nrem.cli._options import FOLDER, PATH
from nrem.cli._tool import tool
from nrem.errors import InputError


@tool()
@click.argument("data", type=FOLDER)
@click.argument("out", type=PATH)
@click.option(
    "--count",
    type=click.IntRange(1),
    help="Keep this many, evenly spaced: of each condition, if there is a utt2cond.",
)
@click.option("--utt-list", metavar="FILE", help="Keep the keys that start this file's lines.")
def main(data: Path, out: Path, count: int | None, utt_list: str | None) -> None:
    """Copy some utterances of a data dir to another. The audio stays where it is.

    \b
    e.g.: nrem-subset-data --count 20 data/test data/test_small
    See also: nrem-split-data
    """
    from nrem.io.datadir.tools import DataTables
    from nrem.io.text import read_keyed

    if (count is None) == (utt_list is None):
        raise InputError("give either --count or --utt-list")
    tables = DataTables(data)
    tables.write(tables.spread(count) if count else list(read_keyed(str(utt_list))), out)

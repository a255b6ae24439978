from pathlib import Path

import click

from nrem.cli._options import FOLDER, PATH, switch
from nrem.cli._tool import tool
from nrem.errors import InputError


@tool()
@click.argument("data", type=FOLDER)
@click.argument("number", type=click.IntRange(1), nargs=-1, metavar="[N]")
@click.argument("out", type=PATH)
@switch("--first", "Keep the first N.")
@switch("--last", "Keep the last N.")
@switch("--shortest", "Keep the shortest N.")
@switch("--per-spk", "Keep N of each speaker.")
@switch("--speakers", "Keep whole speakers, with N utterances or more in all.")
@click.option(
    "--count",
    type=click.IntRange(1),
    help="Keep this many, evenly spaced: of each condition, if there is a utt2cond.",
)
@click.option("--utt-list", metavar="FILE", help="Keep the keys that start this file's lines.")
@click.option("--spk-list", metavar="FILE", help="Keep the speakers that start this file's lines.")
def main(
    data: Path,
    number: tuple[int, ...],
    out: Path,
    count: int | None,
    utt_list: str | None,
    spk_list: str | None,
    **switches: bool,
) -> None:
    """Copy some utterances of a data dir to another. The audio stays where it is.

    N alone keeps that many, evenly spaced.

    \b
    e.g.: nrem-subset-data --shortest data/train 500 data/train_short
          nrem-subset-data --count 20 data/test data/test_small
    See also: nrem-split-data
    """
    from nrem.io.datadir.subsets import CHOICES, of_each_condition, of_speakers
    from nrem.io.datadir.tools import DataTables
    from nrem.io.text import read_keyed

    if len([*number, *filter(None, (count, utt_list, spk_list))]) != 1:
        raise InputError("give either --count or --utt-list or --spk-list, or N after DATA")
    ways = [name for name, is_on in switches.items() if is_on]
    if len(ways) > len(number):
        raise InputError(f"--{ways[-1].replace('_', '-')} needs N after DATA, and no other choice")
    tables = DataTables(data)
    if number:
        keys = CHOICES[ways[0] if ways else "spread"](tables, number[0])
    elif count:
        keys = of_each_condition(tables, count)
    elif spk_list:
        keys = of_speakers(tables, read_keyed(spk_list))
    else:
        keys = list(read_keyed(str(utt_list)))
    tables.write(keys, out)

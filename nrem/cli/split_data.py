from pathlib import Path
from typing import Any

import click

from nrem.cli._batch import Batch
from nrem.cli._options import FOLDER, PATH, channel_option, choice, method_option, permissive_option, preset_option, switch, transcript_options
from nrem.cli._tool import tool
from nrem.errors import InputError, blame, log
from nrem.settings import DECODING, TRAINING, Settings
from nrem.settings.decoding import FirstPass, Search
from nrem.settings.features import Features
from nrem.settings.methods import COMPENSATIONS, ENHANCERS, FEATURE_TYPES
from nrem.settings.solver import Solver
from nrem.settings.training import Exemplars, Gmm, Selection


@tool()
@click.argument("data", type=FOLDER)
@click.argument("jobs", type=click.IntRange(1))
@click.argument("out", type=PATH, required=False)
def main(data: Path, jobs: int, out: Path | None) -> None:
    """Split a data dir into OUT/1, OUT/2 and so on, in key order, and print how many parts there are.

    There are fewer than JOBS only if there are fewer utterances. OUT is DATA/splitJOBS by default.

    \b
    e.g.: nrem-split-data data/test 4
    See also: nrem-subset-data
    """
    from nrem.io.datadir_tools import DataTables

    tables = DataTables(data)
    if not (count := len(tables.keys)):
        raise InputError(f"{data} holds no utterances")
    parts = min(jobs, count)
    for n in range(parts):
        tables.write(tables.keys[count * n // parts : count * (n + 1) // parts], (out or data / f"split{jobs}") / str(n + 1))
    click.echo(parts)

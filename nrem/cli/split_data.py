from pathlib import Path

import click

from nrem.cli._options import (
    FOLDER,
    PATH,
)
from nrem.cli._tool import tool
from nrem.errors import InputError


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
        tables.write(
            tables.keys[count * n // parts : count * (n + 1) // parts],
            (out or data / f"split{jobs}") / str(n + 1),
        )
    click.echo(parts)

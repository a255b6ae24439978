from pathlib import Path

import click

from nrem.cli._options import FOLDER, PATH, switch
from nrem.cli._tool import tool
from nrem.errors import InputError


@tool()
@click.argument("data", type=FOLDER)
@click.argument("jobs", type=click.IntRange(1))
@click.argument("out", type=PATH, required=False)
@switch("--per-utt", "Split by utterance, into DATA/splitJOBSutt by default.")
def main(data: Path, jobs: int, out: Path | None, per_utt: bool) -> None:
    """Split a data dir into OUT/1, OUT/2 and so on, in key order, and print how many parts there are.

    There are fewer than JOBS only if there are fewer utterances. OUT is DATA/splitJOBS by default.
    Kaldi's scripts read that folder, so there each speaker stays in one part, unless there are
    fewer speakers than parts. A split that Kaldi made is never overwritten.

    \b
    e.g.: nrem-split-data data/test 4
    See also: nrem-subset-data
    """
    from nrem.io.datadir.tools import DataTables

    tables, kaldis = DataTables(data), data / f"split{jobs}"
    if not tables.keys:
        raise InputError(f"{data} holds no utterances")
    out = out or (data / f"split{jobs}utt" if per_utt else kaldis)
    parts = tables.parts(jobs, by_speaker=not per_utt and out.resolve() == kaldis.resolve())
    folders = [out / str(n + 1) for n in range(len(parts))]
    for folder in folders:
        tables.check_output(folder)
    for keys, folder in zip(parts, folders, strict=True):
        tables.write(keys, folder)
    click.echo(len(parts))

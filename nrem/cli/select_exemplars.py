from pathlib import Path
from typing import Any

import click

from nrem.cli._batch import Batch
from nrem.cli._options import PATH
from nrem.cli._tool import tool
from nrem.errors import InputError
from nrem.settings.training import Selection


@tool(Selection)
@click.argument("source")
@click.argument("target")
@click.option(
    "--seed",
    type=click.IntRange(0),
    default=0,
    show_default=True,
    help="Of the criteria that draw lots.",
)
@click.option(
    "--sources", type=PATH, help="Where each exemplar came from.  [default: beside the archive]"
)
@click.option("--write-sources", type=PATH, help="The same, for those that are kept.")
def main(
    batch: Batch,
    settings: dict[str, Any],
    source: str,
    target: str,
    seed: int,
    sources: Path | None,
    write_sources: Path | None,
) -> None:
    """Keep a share of each dictionary's exemplars, and never none.

    \b
    cr: drop what the others explain best    dd: drop what other units explain best
    sad, lad: drop the smallest, or largest, average distance to the others
    ce: drop one of the closest two          ae: keep the most active
    cur: draw by leverage                    kmed: keep medoids

    \b
    e.g.: nrem-select-exemplars --select cr --keep 0.3 ark:dict.ark ark:small.ark
    See also: nrem-make-dict, nrem-train --select
    """
    from nrem.cli._inputs import check_sources_output
    from nrem.dictionary.archive import read_dictionaries, write_dictionaries
    from nrem.dictionary.selection import select_exemplars

    selection = Selection().updated(settings)
    if not (dictionaries := read_dictionaries(source, sources)):
        raise InputError(f"{source} holds no dictionaries")
    check_sources_output(target, write_sources)
    write_dictionaries(target, select_exemplars(dictionaries, selection, seed), write_sources)
    batch.total = len(dictionaries)

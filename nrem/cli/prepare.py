from pathlib import Path

import click

from nrem.cli._options import FOLDER, PATH, choice
from nrem.cli._tool import tool
from nrem.errors import InputError


@tool()
@click.argument("task", type=click.Choice(["aurora2", "chime2", "keywords"]))
@click.argument("out", type=PATH)
@click.option("--corpus", type=FOLDER, help="The licensed corpus, or Speech Commands.")
@click.option(
    "--open", "open_data", type=FOLDER, help="Open recordings, laid out as docs/corpora.md says."
)
@choice("--byte-order", ("auto", "big", "little"), "Of AURORA-2's headerless files.")
@click.option(
    "--seed",
    type=click.IntRange(0),
    default=0,
    show_default=True,
    help="Of the open and synthetic corpora.",
)
def main(
    task: str, out: Path, corpus: Path | None, open_data: Path | None, byte_order: str, seed: int
) -> None:
    """Build a recipe's data dirs. With neither --corpus nor --open, the speech is synthetic.

    \b
    e.g.: nrem-prepare aurora2 --open ~/open-data work/data
    See also: nrem-add-noise
    """
    from nrem.corpora.prepare import prepare

    if corpus and open_data:
        raise InputError("give --corpus or --open, not both")
    prepare(task, out, corpus, open_data, byte_order, seed)

from pathlib import Path
from typing import Any

import click

from nrem.cli._options import DATA, FOLDER, PATH, choice
from nrem.cli._tool import tool
from nrem.errors import InputError, blame


@tool()
@click.argument("task", type=click.Choice(["aurora2", "chime2", "keywords", "phrases", "own"]))
@click.argument("out", type=PATH)
@click.option("--corpus", type=FOLDER, help="The licensed corpus, or Speech Commands.")
@click.option(
    "--open", "open_data", type=FOLDER, help="Open recordings, laid out as docs/corpora.md says."
)
@click.option("--train", type=DATA, help="For own: transcribed speech, as nrem-train takes it.")
@click.option("--test", type=DATA, help="For own: clean speech, to be put into every condition.")
@click.option(
    "--noise",
    type=DATA,
    multiple=True,
    help="For own: training gets its first half, the test the rest.",
)
@click.option("--unseen", type=DATA, multiple=True, help="For own: noise for the test alone.")
@click.option(
    "--snr",
    default="20,15,10,5,0,-5",
    show_default=True,
    metavar="DB,...",
    help="For own: the SNRs.",
)
@choice("--byte-order", ("auto", "big", "little"), "Of AURORA-2's headerless files.")
@click.option(
    "--seed",
    type=click.IntRange(0),
    default=0,
    show_default=True,
    help="Of all but the licensed corpora.",
)
def main(
    task: str,
    out: Path,
    corpus: Path | None,
    open_data: Path | None,
    byte_order: str,
    seed: int,
    **own: Any,
) -> None:
    """Build a recipe's data dirs. With neither --corpus nor --open, the speech is synthetic.

    \b
    e.g.: nrem-prepare aurora2 --open ~/open-data work/data
          nrem-prepare phrases --open ~/open-data work/data
          nrem-prepare own --train data/train --test data/test --noise noises/ work/data
    See also: nrem-add-noise
    """
    from nrem.corpora.own import OwnCorpus
    from nrem.corpora.prepare import prepare, prepare_users
    from nrem.io.text import parse_number

    if corpus and open_data:
        raise InputError("give --corpus or --open, not both")
    if task != "own":
        if given := [name for name in ("train", "test", "noise", "unseen") if own[name]]:
            raise InputError(f"--{given[0]} is for the task own")
        return prepare(task, out, corpus, open_data, byte_order, seed)
    if corpus or open_data or not (own["train"] and own["test"]):
        raise InputError("the task own takes --train and --test, and not --corpus or --open")
    with blame("--snr"):
        snrs = [parse_number(part) for part in own["snr"].split(",")]
    prepare_users(
        OwnCorpus(own["train"], own["test"], own["noise"], own["unseen"], snrs), out, seed
    )

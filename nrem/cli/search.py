from pathlib import Path
from typing import Any

import click

from nrem.cli._batch import Batch
from nrem.cli._options import PATH, grammar_option, transcript_options
from nrem.cli._tool import tool


@tool()
@click.argument("model", type=PATH)
@click.argument("costs")
@click.argument("text")
@grammar_option
@transcript_options
@click.option(
    "--word-penalty", default=0.0, show_default=True, metavar="X", help="Added to each word's cost."
)
@click.option(
    "--temperature",
    type=click.FloatRange(0, min_open=True),
    default=1.0,
    show_default=True,
    metavar="X",
    help="For the CTM's confidence: a rival that costs this much more is e times less likely.",
)
def main(batch: Batch, model: Path, costs: str, text: str, **options: Any) -> None:
    """Find the words in costs of cells or of frames, as nrem-compute-costs writes them.

    \b
    e.g.: nrem-search --ctm hyp.ctm --nbest hyp.nbest exp/nrem ark:costs.ark ark,t:hyp
    See also: nrem-compute-costs, nrem-compute-wer
    """
    from nrem.arrays import Floats
    from nrem.cli._inputs import open_model
    from nrem.cli._transcripts import write_transcripts
    from nrem.io.kaldi.table import read_matrices
    from nrem.recognition.stages import CostSearch

    loaded = open_model(model, {}, options["grammar"], lang=options["lang"])
    searcher = CostSearch(loaded, options["temperature"], options["word_penalty"])
    count = options["nbest_size"] if options["nbest"] else 1
    batch.follow(costs)
    with write_transcripts(text, options, loaded) as write:

        def search(key: str, table: Floats) -> None:
            write(key, searcher.search(table, count))

        batch.run(read_matrices(costs), search)

from pathlib import Path

import click

from nrem.cli._batch import Batch
from nrem.cli._options import (
    FOLDER,
    PATH,
    channel_option,
    permissive_option,
)
from nrem.cli._tool import tool


@tool()
@click.argument("model", type=PATH)
@click.argument("data", type=FOLDER)
@click.argument("out", type=PATH, required=False)
@click.option(
    "--grammar", type=PATH, help="A new grammar. A word loop takes in new words by itself."
)
@channel_option
@permissive_option
def main(
    batch: Batch, model: Path, data: Path, out: Path | None, grammar: Path | None, channel: int
) -> None:
    """Add recordings of a new speaker, or new words, to a model. Its exemplars stay as they are.

    DATA is a data dir or a folder of words. Without OUT, the model is changed in place.
    In a model with speakers, each one's voice takes only their own recordings, and those of new words.

    \b
    e.g.: nrem-extend exp/nrem my_words/ exp/mine
    See also: nrem-train, nrem-info
    """
    from nrem.io.atomic import check_replaceable
    from nrem.model.folder import HEADER, load_model, save_model
    from nrem.search.grammar import read_grammar
    from nrem.training.extension import extend_model
    from nrem.training.material import read_speech

    loaded, utterances = load_model(model), read_speech(data, channel)
    check_replaceable(out or model, HEADER)
    batch.total = len(utterances)
    save_model(
        extend_model(loaded, utterances, read_grammar(grammar) if grammar else None, batch.reject),
        out or model,
    )

from pathlib import Path

import click

from nrem.cli._batch import Batch
from nrem.cli._options import (
    FOLDER,
    PATH,
    method_option,
    permissive_option,
)
from nrem.cli._tool import tool


@tool()
@click.argument("model", type=PATH)
@click.argument("dev", type=FOLDER)
@method_option("fusion")
@click.option(
    "--keywords", metavar="N,N", help="Count errors only at these places in each sentence."
)
@click.option(
    "--max-utterances",
    type=click.IntRange(1),
    default=300,
    show_default=True,
    help="Use a random sample of this size; each takes about 10 MB.",
)
@permissive_option
def main(
    batch: Batch, model: Path, dev: Path, method: str, keywords: str | None, max_utterances: int
) -> None:
    """Fit a method's penalties, weights and divergence to a dev set, and store them in the model.

    A setting changes only if that saves at least two errors. Use data that was not trained on,
    and that covers the SNRs you expect.

    \b
    e.g.: nrem-tune exp/nrem data/dev
    See also: nrem-train, nrem-info
    """
    import random

    from nrem.cli._inputs import open_model, utterance_entries
    from nrem.evaluation.words import parse_places
    from nrem.model.folder import write_header
    from nrem.recognition.recognizer import Recognizer
    from nrem.training.tuning import Trial, Tuner, trial_of

    loaded, entries = open_model(model, {}), utterance_entries([dev], transcribed=True)
    recognizer, places = Recognizer(loaded, method), parse_places(keywords) if keywords else []
    chosen = sorted(random.Random(0).sample(range(len(entries)), min(max_utterances, len(entries))))
    trials: list[Trial] = []
    batch.run(
        [entries[n] for n in chosen],
        lambda _, utterance: trials.append(trial_of(utterance, recognizer)),
    )
    write_header(
        model, loaded.settings.updated(Tuner(recognizer, trials, places).tune()), loaded.pdf_count
    )

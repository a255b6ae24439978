from pathlib import Path

import click

from nrem.cli._batch import Batch
from nrem.cli._options import FOLDER, PATH, method_option, permissive_option
from nrem.cli._tool import tool


@tool()
@click.argument("model", type=PATH)
@click.argument("dev", type=FOLDER)
@method_option()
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
@click.option(
    "--other",
    type=PATH,
    multiple=True,
    help="Speech that is none of the words, for the confidence.",
)
@permissive_option
def main(
    batch: Batch,
    model: Path,
    dev: Path,
    method: str | None,
    keywords: str | None,
    max_utterances: int,
    other: list[Path],
) -> None:
    """Fit a method's penalties, weights and divergence to a dev set, and store them in the model.

    A setting changes only if that saves at least two errors. Use data that was not trained on,
    and that covers the SNRs you expect. The confidence is refitted if there is other speech: in
    --other, in a subfolder _unknown_, or in utterances whose transcripts are empty or have other words.

    \b
    e.g.: nrem-tune exp/nrem data/dev
    See also: nrem-train, nrem-info
    """
    import random
    from dataclasses import replace
    from functools import partial

    from nrem.cli._inputs import open_model, utterance_entries
    from nrem.evaluation.words import parse_places
    from nrem.io.datadir.word_folder import non_word_folders
    from nrem.io.output import locked
    from nrem.model.folder import write_header
    from nrem.recognition.recognizer import Recognizer
    from nrem.training.material import read_recordings
    from nrem.training.tuning import DevUtterance, Tuner, trials_of

    places = parse_places(keywords) if keywords else []
    with locked(model):
        loaded = open_model(model, {})
        entries = utterance_entries([dev], transcribed=True, job="dev")
        others = read_recordings([*other, *non_word_folders(dev).unknown])
        entries += [(one.key, partial(replace, one, words=())) for one in others]
        recognizer = Recognizer(loaded.with_settings({"reject": 0}), method)
        chosen = random.Random(0).sample(range(len(entries)), min(max_utterances, len(entries)))
        trials: list[DevUtterance] = []
        batch.run(
            [entries[n] for n in sorted(chosen)],
            lambda _, utterance: trials.extend(trials_of(utterance, recognizer)),
        )
        tuned = Tuner(recognizer, trials, places).tune()
        write_header(model, loaded.settings.updated(tuned), loaded.pdf_count)

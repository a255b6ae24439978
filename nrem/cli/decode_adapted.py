from pathlib import Path
from typing import Any

import click

from nrem.cli._batch import Batch
from nrem.cli._options import PATH, choice
from nrem.cli._tool import tool
from nrem.errors import InputError
from nrem.settings.classical import ADAPTATIONS, DATA_ADAPTATIONS


@tool()
@click.argument("model", type=PATH)
@click.argument("feats")
@click.argument("text")
@choice("--method", ADAPTATIONS, "Those before map find the noise in each utterance.")
@click.option(
    "--adapt-feats", metavar="RSPECIFIER", help="From map on, the mel features to adapt to."
)
@click.option(
    "--adapt-text", metavar="FILE", help="Their transcripts.  [default: what the clean GMM hears]"
)
@click.option(
    "--utt2spk",
    metavar="FILE",
    multiple=True,
    help="Adapt to each speaker apart. Give it for FEATS, for --adapt-feats and, so that "
    "eigenvoice need not guess them, for the model's training data.",
)
@click.option("--penalty-gmm", metavar="X", help="Cost of a word.  [default: the model's]")
def main(batch: Batch, model: Path, feats: str, text: str, method: str, **options: Any) -> None:
    """Recognise mel features with the model's clean GMM, adapted by a classical method.

    \b
    e.g.: nrem-decode-adapted --method map --adapt-feats scp:a.scp --adapt-text a.txt \\
            exp/nrem scp:feats.scp ark,t:hyp
    See also: nrem-compensate, nrem-decode
    """
    from nrem.arrays import Floats
    from nrem.classical.adapted import adapted_to_data, adapted_to_noise, decoder
    from nrem.cli._inputs import open_model
    from nrem.io.kaldi.table import read_matrices, read_transcripts, write_table
    from nrem.io.text import read_keyed

    penalty = options["penalty_gmm"]
    loaded = open_model(model, {} if penalty is None else {"penalty_gmm": penalty})
    decode = decoder(loaded)
    if method in DATA_ADAPTATIONS:
        if not options["adapt_feats"]:
            raise InputError(f"--method {method} needs --adapt-feats")
        transcripts = read_transcripts(options["adapt_text"]) if options["adapt_text"] else None
        tables = map(read_keyed, options["utt2spk"])
        speakers = {key: line.text for table in tables for key, line in table.items()}
        entries = read_matrices(options["adapt_feats"])
        scorer_of = adapted_to_data(method, loaded, entries, transcripts, speakers)
    else:
        scorer_of = adapted_to_noise(method, loaded)
    batch.follow(feats)
    with write_table(text) as write:

        def recognise(key: str, mel: Floats) -> None:
            write(key, (" ".join(decode(mel, scorer_of(key))) + "\n").encode())

        batch.run(read_matrices(feats), recognise)

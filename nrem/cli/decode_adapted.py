from pathlib import Path

import click

from nrem.cli._batch import Batch
from nrem.cli._options import (
    PATH,
    choice,
)
from nrem.cli._tool import tool
from nrem.errors import InputError


@tool()
@click.argument("model", type=PATH)
@click.argument("feats")
@click.argument("text")
@choice("--method", ("pmc", "map", "cmllr"), "pmc takes its noise from each utterance.")
@click.option(
    "--adapt-feats", metavar="RSPECIFIER", help="For map and cmllr, the mel features to adapt to."
)
@click.option(
    "--adapt-text", metavar="FILE", help="Their transcripts.  [default: what the clean GMM hears]"
)
def main(
    batch: Batch,
    model: Path,
    feats: str,
    text: str,
    method: str,
    adapt_feats: str | None,
    adapt_text: str | None,
) -> None:
    """Recognise mel features with the model's clean GMM, adapted by a classical method.

    \b
    e.g.: nrem-decode-adapted --method map --adapt-feats scp:a.scp --adapt-text a.txt \\
            exp/nrem scp:feats.scp ark,t:hyp
    See also: nrem-compensate, nrem-decode
    """
    from nrem.baselines.adapted import adapted, decoder, model_combination
    from nrem.cli._inputs import open_model
    from nrem.io.table import read_matrices, read_transcripts, write_table

    loaded = open_model(model, {})
    if method != "pmc" and not adapt_feats:
        raise InputError(f"--method {method} needs --adapt-feats")
    transcripts = read_transcripts(adapt_text) if adapt_text else None
    decode = decoder(
        loaded,
        model_combination(loaded)
        if method == "pmc"
        else adapted(method, loaded, read_matrices(str(adapt_feats)), transcripts),
    )
    batch.follow(feats)
    with write_table(text) as write:
        batch.run(
            read_matrices(feats),
            lambda key, mel: write(key, (" ".join(decode(mel)) + "\n").encode()),
        )

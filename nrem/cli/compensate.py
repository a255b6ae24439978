from pathlib import Path

import click

from nrem.cli._batch import Batch
from nrem.cli._options import PATH, choice
from nrem.cli._tool import tool
from nrem.settings.classical import COMPENSATIONS


@tool()
@click.argument("model", type=PATH)
@click.argument("feats")
@click.argument("out")
@choice("--method", COMPENSATIONS, "The kinds of imputation differ in their masks.")
def main(batch: Batch, model: Path, feats: str, out: str, method: str) -> None:
    """Estimate clean mel magnitudes from noisy ones, by a classical method.

    What a method must learn of speech and of noise, it learns from the model's recordings.

    \b
    e.g.: nrem-compensate --method vts exp/nrem scp:feats.scp ark:- |
            nrem-decode --method gmm --back-end clean exp/nrem ark:- ark,t:hyp
    See also: nrem-decode-adapted, nrem-enhance
    """
    from nrem.classical.compensators import compensator
    from nrem.cli._inputs import open_model
    from nrem.io.kaldi.table import read_matrices, write_arrays

    compensate = compensator(method, open_model(model, {}))
    batch.follow(feats)
    with write_arrays(out) as write:
        batch.run(read_matrices(feats), lambda key, mel: write(key, compensate(mel)))

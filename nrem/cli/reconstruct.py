from typing import Any

import click

from nrem.cli._batch import Batch
from nrem.cli._options import stack_options
from nrem.cli._tool import tool
from nrem.errors import InputError


@tool()
@click.argument("dictionaries")
@click.argument("feats")
@click.argument("weights")
@click.option(
    "--write-speech", metavar="WSPECIFIER", help="The speech estimate, as (frames, bands)."
)
@click.option("--write-noise", metavar="WSPECIFIER", help="The noise estimate.")
@click.option("--write-mask", metavar="WSPECIFIER", help="Speech over the sum of the two.")
@stack_options
def main(batch: Batch, dictionaries: str, feats: str, weights: str, **options: Any) -> None:
    """Turn nrem-solve's weights into estimates of the speech and the noise.

    Give it the dictionaries, features, --length and --normalize that nrem-solve had. Matrices whose
    keys start with <noise> or <sil> are noise, and all others speech.

    \b
    e.g.: nrem-solve --length 20 ark:dict.ark scp:feats.scp ark:- |
            nrem-reconstruct --length 20 --write-mask ark:masks.ark ark:dict.ark scp:feats.scp ark:-
    See also: nrem-solve, nrem-make-dict, nrem-apply-mask, nrem-compute-costs
    """
    from nrem.arrays import Floats
    from nrem.cli._inputs import open_stack, optional_arrays
    from nrem.decomposition.separation import ratio_gains
    from nrem.io.kaldi.pairing import SideTable
    from nrem.io.kaldi.table import read_matrices

    if not any(options[f"write_{name}"] for name in ("speech", "noise", "mask")):
        raise InputError("give at least one of --write-speech, --write-noise and --write-mask")
    stack = open_stack(dictionaries, options["length"], options["normalize"])
    features = SideTable(feats)
    batch.follow(weights)
    with (
        optional_arrays(options["write_speech"]) as write_speech,
        optional_arrays(options["write_noise"]) as write_noise,
        optional_arrays(options["write_mask"]) as write_mask,
    ):

        def reconstruct(key: str, found: Floats) -> None:
            speech, noise = stack.reconstruct(features.take(key), found)
            write_speech(key, speech)
            write_noise(key, noise)
            write_mask(key, ratio_gains(speech, noise))

        batch.run(read_matrices(weights), reconstruct)

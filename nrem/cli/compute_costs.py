from pathlib import Path
from typing import Any

import click

from nrem.cli._batch import Batch
from nrem.cli._options import PATH, dict_option, grammar_option, method_option, speakers_option
from nrem.cli._tool import tool
from nrem.errors import log
from nrem.settings import DECODING


@tool(*DECODING)
@click.argument("model", type=PATH)
@click.argument("feats")
@click.argument("costs")
@method_option("nrem")
@click.option(
    "--noise",
    metavar="RSPECIFIER",
    help="An estimate of each utterance's noise, shaped as its features, in place of the model's own.",
)
@click.option(
    "--write-mask", metavar="WSPECIFIER", help="Also the share of speech along the best path."
)
@dict_option
@grammar_option
@speakers_option
def main(
    batch: Batch, settings: dict[str, Any], model: Path, feats: str, costs: str, **options: Any
) -> None:
    """Compute what each cell or frame costs, for nrem-search. The less, the likelier.

    A matrix of cells has a row for each start, and a column for each unit and length. One of frames
    has a column for each HMM state. In both, a last column holds the cost of starting a word. The fast
    search gives infinity to cells that have no chance under the grammar.

    \b
    e.g.: nrem-compute-costs exp/nrem scp:feats.scp ark:- | nrem-search exp/nrem ark:- ark,t:hyp
    See also: nrem-search, nrem-analyze, nrem-decode, nrem-info
    """
    from collections.abc import Iterator

    import numpy as np

    from nrem.arrays import Floats
    from nrem.cli._inputs import open_model, optional_arrays, read_speakers
    from nrem.enhancement.masks import path_mask
    from nrem.io.kaldi.pairing import SideTable
    from nrem.io.kaldi.table import read_matrices, write_arrays
    from nrem.recognition.pieces import Piece
    from nrem.recognition.recognizer import Recognizer
    from nrem.recognition.stages import table_of

    loaded = open_model(
        model, settings, options["grammar"], options["dictionaries"], lang=options["lang"]
    )
    recognizer, speakers = Recognizer(loaded, options["method"]), read_speakers(options["utt2spk"])
    noises = SideTable(options["noise"]) if options["noise"] else None
    batch.follow(feats)
    with write_arrays(costs) as write, optional_arrays(options["write_mask"]) as write_mask:

        def compute(key: str, mel: Floats) -> None:
            noise, mask = noises.take(key) if noises else None, np.zeros_like(mel)

            def pieces() -> Iterator[Piece]:
                for piece in recognizer.pieces(mel, (), speakers.get(key), noise=noise):
                    if options["write_mask"]:
                        mask[piece.offset :][: piece.frames] = path_mask(piece, recognizer.method)
                    yield piece

            table = table_of(recognizer, pieces(), len(mel))
            if np.isinf(table[:, 1:-1]).all() and not table[:, 0].any():
                log.warning("%s: silent, or too short to hold a word; its costs allow none", key)
            write(key, table)
            write_mask(key, mask)

        batch.run(read_matrices(feats), compute)

from pathlib import Path

import click

from nrem.cli._batch import Batch
from nrem.cli._options import PATH, choice
from nrem.cli._tool import tool


@tool()
@click.argument("model", type=PATH)
@click.argument("feats")
@click.argument("text")
@click.argument("ctm")
@choice(
    "--unit", ("model", "word"), "What a line is: the model's unit, such as a half-word, or a word."
)
@click.option(
    "--write-states", metavar="WSPECIFIER", help="Also write the HMM state of each frame."
)
def main(
    batch: Batch,
    model: Path,
    feats: str,
    text: str,
    ctm: str,
    unit: str,
    write_states: str | None,
) -> None:
    """Align transcripts to features with a model's GMM, and write a CTM.

    \b
    e.g.: nrem-align exp/gmm scp:feats.scp data/train/text units.ctm
    See also: nrem-train-gmm, nrem-make-dict, nrem-ali-to-ctm
    """
    from nrem.arrays import SILENCE, Floats
    from nrem.cli._inputs import open_model, optional_arrays
    from nrem.io.datadir.ctm import ctm_lines
    from nrem.io.kaldi.table import read_matrices, read_transcripts
    from nrem.io.streams import open_output

    loaded, transcripts = open_model(model, {}), read_transcripts(text)
    batch.follow(feats)
    with open_output(ctm) as out, optional_arrays(write_states) as write:

        def align(key: str, features: Floats) -> None:
            alignment = loaded.align(features, transcripts.get(key))
            owner = loaded.topology.owner  # a phone is written without its context
            units = [
                s._replace(label=owner(s.label)) for s in alignment.units if s.label != SILENCE
            ]
            spans = alignment.words if unit == "word" else units
            out.write(ctm_lines(key, spans, loaded.settings.features.seconds))
            write(key, alignment.states)

        batch.run(read_matrices(feats), align)

from pathlib import Path

import click

from nrem.cli._batch import Batch
from nrem.cli._options import FOLDER, choice, frame_shift_option
from nrem.cli._tool import tool


@tool()
@click.argument("lang", type=FOLDER)
@click.argument("mdl")
@click.argument("ali")
@click.argument("ctm")
@choice("--unit", ("word", "half-word", "phone"), "What a line is.")
@click.option("--text", metavar="FILE", help="Transcripts, to tell apart words that sound alike.")
@frame_shift_option
@click.option(
    "--frame-subsampling-factor",
    "subsampling",
    type=click.IntRange(1, 10),
    help="Of a chain model.  [default: from MDL's folder]",
)
def main(
    batch: Batch,
    lang: Path,
    mdl: str,
    ali: str,
    ctm: str,
    unit: str,
    text: str | None,
    seconds: float,
    subsampling: int | None,
) -> None:
    """Turn Kaldi alignments into a CTM of words, half-words or phones.

    \b
    e.g.: nrem-ali-to-ctm data/lang exp/tri_ali/final.mdl ark:exp/tri_ali/ali.1.gz words.ctm
    See also: nrem-convert-ali, nrem-make-dict, nrem-train --ali
    """
    from nrem.arrays import Ints
    from nrem.dictionary.halves import spans_in_units
    from nrem.io.datadir.ctm import ctm_lines
    from nrem.io.kaldi.alignments import KaldiAlignment, interpret, subsampling_of
    from nrem.io.kaldi.lang import read_lang
    from nrem.io.kaldi.matrix import read_ints
    from nrem.io.kaldi.table import read_table, read_transcripts
    from nrem.io.kaldi.transitions import read_transition_model
    from nrem.io.streams import open_output

    model = read_transition_model(mdl)
    lexicon = read_lang(lang)
    transcripts = read_transcripts(text) if text else {}
    factor = subsampling or subsampling_of(Path(mdl).parent)
    # All are held, since a word's cut depends on all its takes.
    found: dict[str, KaldiAlignment] = {}

    def add(key: str, ids: Ints) -> None:
        said = transcripts.get(key)
        found[key] = interpret(ids, model, lexicon, said, factor, words=unit != "phone")

    batch.follow(ali)
    batch.run(read_table(ali, read_ints), add)
    with open_output(ctm) as out:
        for key, spans in spans_in_units(found, unit).items():
            out.write(ctm_lines(key, spans, seconds, " "))  # Kaldi ends its lines with a space

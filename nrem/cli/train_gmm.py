from pathlib import Path
from typing import Any

import click

from nrem.cli._batch import Batch
from nrem.cli._options import PATH, preset_option, segments_option
from nrem.cli._tool import tool
from nrem.errors import InputError
from nrem.settings import Settings
from nrem.settings.features import Features
from nrem.settings.training import Gmm


@tool(Gmm, Features)
@click.argument("feats")
@click.argument("text")
@click.argument("model", type=PATH)
@click.option(
    "--grammar",
    metavar="FILE",
    help="Phrases, JSGF, OpenFst or a lang dir.  [default: a word loop]",
)
@click.option("--ctm", type=PATH, help="Times of words or half-words, in place of a flat start.")
@segments_option
@preset_option
def main(
    batch: Batch,
    settings: dict[str, Any],
    feats: str,
    text: str,
    model: Path,
    grammar: str | None,
    ctm: Path | None,
    segments: Path | None,
    preset: str,
) -> None:
    """Train a whole-word GMM-HMM from features and transcripts.

    The result serves nrem-align and nrem-decode --method gmm. Features with negative values are
    taken for cepstra. The feature settings only record how FEATS were computed.

    \b
    e.g.: nrem-train-gmm scp:feats.scp data/train/text exp/gmm
    See also: nrem-align, nrem-train
    """
    from nrem.cli._inputs import read_timed_ctm
    from nrem.grammar.reading import read_grammar
    from nrem.io.kaldi.table import read_matrices, read_transcripts
    from nrem.io.output import check_replaceable
    from nrem.model.folder import HEADER, has_recordings, save_model
    from nrem.training.given import Given
    from nrem.training.gmm import train_gmm_from_table

    chosen, transcripts = Settings.of(preset, **settings), read_transcripts(text)
    check_replaceable(model, HEADER)
    if has_recordings(model):
        raise InputError(f"{model} is a whole model, which a GMM alone will not replace")
    shift = chosen.features.seconds
    given = (
        Given(read_timed_ctm(ctm, shift, segments, feats, text, keeps_pauses=True)) if ctm else None
    )
    rules = read_grammar(grammar) if grammar else None
    batch.follow(feats)
    features = batch.collect(read_matrices(feats))
    save_model(
        train_gmm_from_table(features, transcripts, chosen, rules, given, batch.reject), model
    )

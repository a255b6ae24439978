from typing import Any

import click

from nrem.cli._batch import Batch
from nrem.cli._options import PATH, frame_shift_option, preset_option
from nrem.cli._tool import tool
from nrem.settings import Settings
from nrem.settings.training import Exemplars


@tool(Exemplars)
@click.argument("feats")
@click.argument("ctm")
@click.argument("dictionaries")
@frame_shift_option
@click.option(
    "--write-sources",
    type=PATH,
    help="Where each exemplar came from.  [default: beside the archive]",
)
@click.option(
    "--seed", type=click.IntRange(0), default=0, show_default=True, help="Of the draw among equals."
)
@preset_option
def main(
    batch: Batch, settings: dict[str, Any], feats: str, ctm: str, dictionaries: str, **options: Any
) -> None:
    """Cut exemplars at a CTM's tokens, into a dictionary for each unit and length.

    A key is unit_length, and a row is one exemplar, frame after frame. Gaps give silence exemplars.

    \b
    e.g.: nrem-make-dict scp:feats.scp units.ctm ark:dict.ark
    See also: nrem-align, nrem-select-exemplars, nrem-solve, nrem-train --dict
    """
    from nrem.arrays import Floats, Span
    from nrem.cli._inputs import check_sources_output
    from nrem.dictionary.archive import write_dictionaries
    from nrem.dictionary.exemplars import build_dictionaries
    from nrem.dictionary.tape import Tape
    from nrem.features.level import check_features
    from nrem.io.datadir.ctm import read_speech_ctm
    from nrem.io.kaldi.table import read_matrices
    from nrem.training.given import Given

    cut = Settings.of(options["preset"], **settings).exemplars
    given = Given(read_speech_ctm(ctm, options["seconds"]))
    mel: dict[str, Floats] = {}
    spans: dict[str, list[Span]] = {}

    def take(key: str, features: Floats) -> None:
        checked = check_features(features, next((known.shape[1] for known in mel.values()), None))
        spans[key] = given.fitted(key, len(checked))
        mel[key] = checked

    batch.follow(feats)
    batch.run(read_matrices(feats), take)
    check_sources_output(dictionaries, options["write_sources"])
    write_dictionaries(
        dictionaries,
        build_dictionaries(Tape.of(mel), spans, cut, options["seed"]),
        options["write_sources"],
    )

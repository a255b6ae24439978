from typing import Any

import click

from nrem.cli._batch import Batch
from nrem.cli._options import PATH, frame_shift_option, preset_option, segments_option, switch
from nrem.cli._tool import tool
from nrem.errors import InputError
from nrem.settings import Settings
from nrem.settings.training import Exemplars, Training

_NOISE_ATOMS = 1000


@tool(Exemplars)
@click.argument("feats")
@click.argument("ctm")
@click.argument("dictionaries", required=False)
@switch("--noise", "Cut atoms of noise: from the CTM's pauses, or with no CTM from anywhere.")
@click.option(
    "--length",
    type=click.IntRange(1, 200),
    metavar="N",
    help=f"With --noise, the frames of an atom.  [default: {Training.basis_length}]",
)
@click.option(
    "--atoms",
    type=click.IntRange(1, 100000),
    metavar="N",
    help=f"With --noise, the most atoms.  [default: {_NOISE_ATOMS}]",
)
@segments_option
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
    batch: Batch,
    settings: dict[str, Any],
    feats: str,
    ctm: str,
    dictionaries: str | None,
    **options: Any,
) -> None:
    """Cut exemplars at a CTM's tokens, into a dictionary for each unit and length.

    A key is unit_length, and a row is one exemplar, frame after frame. Gaps give silence exemplars.
    With --noise the CTM may be left out, and the key is <noise>_length.

    \b
    e.g.: nrem-make-dict scp:feats.scp units.ctm ark:dict.ark
          nrem-make-dict --noise --length 20 scp:noise_feats.scp ark:noise.ark
    See also: nrem-align, nrem-select-exemplars, nrem-solve, nrem-train --dict
    """
    from nrem.arrays import SILENCE, Floats, Span
    from nrem.cli._inputs import check_sources_output, read_timed_ctm
    from nrem.dictionary.archive import write_dictionaries
    from nrem.dictionary.exemplars import build_dictionaries, noise_dictionary
    from nrem.dictionary.tape import Tape
    from nrem.features.level import check_features
    from nrem.io.kaldi.table import read_matrices
    from nrem.training.given import Given

    is_noise, has_ctm = options["noise"], dictionaries is not None
    if not (is_noise or has_ctm):
        raise click.UsageError("Missing argument 'DICTIONARIES'.")
    if not is_noise and (options["length"] or options["atoms"]):
        raise InputError(
            "--length and --atoms are for --noise; see --min-length and --max-exemplars"
        )
    out = dictionaries or ctm
    given = (
        Given(read_timed_ctm(ctm, options["seconds"], options["segments"], feats))
        if has_ctm
        else None
    )
    cut = Settings.of(options["preset"], **settings).exemplars
    mel: dict[str, Floats] = {}
    spans: dict[str, list[Span]] = {}

    def take(key: str, features: Floats) -> None:
        checked = check_features(features, next((known.shape[1] for known in mel.values()), None))
        spans[key] = given.fitted(key, len(checked)) if given else [Span(SILENCE, 0, len(checked))]
        mel[key] = checked

    batch.follow(feats)
    batch.run(read_matrices(feats), take)
    check_sources_output(out, options["write_sources"])
    if is_noise:
        length, most = options["length"] or Training.basis_length, options["atoms"] or _NOISE_ATOMS
        found = [noise_dictionary(Tape.of(mel), spans, length, most, options["seed"])]
    else:
        found = build_dictionaries(Tape.of(mel), spans, cut, options["seed"])
    write_dictionaries(out, found, options["write_sources"])

from pathlib import Path
from typing import Any

import click

from nrem.cli._batch import Batch
from nrem.cli._options import (
    DATA,
    FOLDER,
    PATH,
    channel_option,
    encoder_option,
    permissive_option,
    preset_option,
    say_options,
    switch,
)
from nrem.cli._tool import tool
from nrem.settings import DECODING, TRAINING


@tool(*TRAINING, *DECODING)
@click.argument("data", type=DATA, nargs=-1, metavar="[DATA]")
@click.argument("model", type=PATH)
@switch("--quick", "Train in seconds, from exemplars and no network.")
@say_options
@click.option(
    "--noise", type=PATH, multiple=True, help="Noise with no speech: a data dir, folder or file."
)
@click.option(
    "--other", type=PATH, multiple=True, help="Speech that is none of the words, for --reject."
)
@click.option(
    "--multi",
    type=FOLDER,
    help="Noisy transcribed speech. Made from --noise if absent.",
)
@click.option(
    "--grammar", type=PATH, help="JSGF, a list of phrases, or an FST.  [default: a word loop]"
)
@click.option(
    "--ctm", type=PATH, help="Times of words or half-words; with --unit phone, of phones."
)
@click.option("--ali", type=FOLDER, help="A Kaldi alignment folder, with final.mdl and ali.*.gz.")
@click.option("--lang", type=FOLDER, help="The Kaldi lang folder that goes with it.")
@click.option(
    "--dict",
    "dictionaries",
    metavar="RSPECIFIER",
    help="Dictionaries that nrem-make-dict cut from this data, with the same exemplar settings.",
)
@click.option(
    "--feats",
    metavar="RSPECIFIER",
    help="Any non-negative features, in place of the audio.  [default: feats.scp, with no wav.scp]",
)
@encoder_option("tiny, for takes")
@preset_option
@channel_option
@permissive_option
def main(
    batch: Batch,
    settings: dict[str, Any],
    data: tuple[Path, ...],
    model: Path,
    quick: bool,
    say: list[str],
    language: str | None,
    voices: list[str],
    preset: str,
    encoder: str | None,
    **sources: Any,
) -> None:
    """Train a model from a data dir, or from a folder with a subfolder of recordings for each word.

    A data dir needs only wav.scp and text. DATA may also be recordings with TextGrids, Audacity labels
    or .lab files beside them, a Hugging Face audio folder, or Lhotse manifests.
    Without transcripts, the model can enhance but not recognise.
    Decoding settings given here become the model's defaults.

    \b
    e.g.: nrem-train --noise noises/ data/train exp/nrem
          nrem-train --quick --say "hey computer" model
    See also: nrem-recognize, nrem-enhance, nrem-tune, nrem-extend, nrem-info
    """
    from nrem.corpora.typed import typed_takes
    from nrem.io.output import check_replaceable
    from nrem.model.folder import HEADER, save_model
    from nrem.training.encoder_choice import for_training
    from nrem.training.material import gather_material
    from nrem.training.pipeline import settings_for_training, train_model

    if len(data) > 1 or not (data or say):
        raise click.UsageError("give one DATA and then MODEL; or --say PHRASE, and MODEL alone")
    folder, chosen = data[0] if data else None, settings_for_training(preset, settings, quick)
    check_replaceable(model, HEADER)
    material = gather_material(folder, chosen, batch.reject, **sources)
    material = material.with_takes(typed_takes(say, language, voices, chosen))
    material = for_training(material, encoder, folder, preset, chosen)
    batch.total = len(material.speech) + len(material.multi)
    save_model(train_model(material, chosen, batch.reject), model)

from pathlib import Path
from typing import Any

import click

from nrem.cli._batch import Batch
from nrem.cli._options import DATA, PATH, channel_option, encoder_option, permissive_option
from nrem.cli._tool import tool


@tool()
@click.argument("model", type=PATH)
@click.argument("data", type=DATA, required=False)
@click.argument("out", type=PATH, required=False)
@click.option(
    "--grammar", type=PATH, help="A new grammar. A word loop takes in new words by itself."
)
@click.option("--noise", type=PATH, multiple=True, help="Noise to add to its examples.")
@click.option("--other", type=PATH, multiple=True, help="Speech that is none of the words.")
@click.option(
    "--dnn-steps",
    "steps",
    type=click.IntRange(-1),
    metavar="N",
    help="Steps of training; -1 for the usual. A model with no network then gets one.",
)
@encoder_option("the model's own")
@channel_option
@permissive_option
def main(
    batch: Batch,
    model: Path,
    data: Path | None,
    out: Path | None,
    steps: int | None,
    encoder: str | None,
    **sources: Any,
) -> None:
    """Add recordings of a new speaker, new words or a noise to a model. Its exemplars stay as they are.

    DATA is a data dir or a folder of words, in which takes that the model holds are skipped.
    Without OUT, the model is changed in place.
    Without DATA, it gets a new network, learnt from the recordings that it holds. But --noise alone
    takes seconds, and leaves a network as it is; a model with none gets one, unless --dnn-steps is 0.
    --encoder alone gives the model that encoder, or takes its own out, and changes nothing else.
    In a model with speakers, each one's voice takes only their own recordings, and those of new words.

    \b
    e.g.: nrem-extend exp/nrem my_words/ exp/mine
          nrem-extend --noise kitchen.wav exp/mine
          nrem-extend --encoder tiny exp/old
    See also: nrem-train, nrem-info
    """
    from nrem.io.output import check_replaceable, locked
    from nrem.model.folder import HEADER, load_model, save_model
    from nrem.training.encoder_choice import with_encoder
    from nrem.training.extension import extend_model, with_new_encoder, without_new_speech
    from nrem.training.material import gather_material

    # Held throughout, or a second run would start from the same model and lose this one's words.
    with locked(out or model):
        loaded = load_model(model)
        check_replaceable(out or model, HEADER)
        material = gather_material(data, loaded.settings, batch.reject, **sources)
        batch.total = len(material.speech)
        whisper = with_encoder(material, encoder, loaded.settings).encoder
        is_more_asked = steps is not None or any(sources[name] for name in ("noise", "other"))
        if data:
            loaded = extend_model(loaded, material, batch.reject, steps)
        elif not encoder or is_more_asked:
            loaded = without_new_speech(loaded, material, steps)
        elif material.grammar:
            loaded = loaded.with_grammar(material.grammar)
        save_model(with_new_encoder(loaded, whisper) if encoder else loaded, out or model)

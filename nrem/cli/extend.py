from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

import click

from nrem.cli._batch import Batch
from nrem.cli._options import (
    DATA,
    PATH,
    channel_option,
    encoder_option,
    permissive_option,
    say_options,
    switch,
)
from nrem.cli._tool import tool
from nrem.errors import InputError


def _renamings(pairs: Sequence[str], words: Collection[str]) -> dict[str, str]:
    """A word may hold an equals sign itself."""
    names: dict[str, str] = {}
    for pair in pairs:
        olds = [pair[:n] for n, letter in enumerate(pair) if letter == "=" and n]
        if not olds:
            raise InputError(f"--rename {pair}: give OLD=NEW")
        old = next((name for name in olds if name in words), olds[0])
        if names.setdefault(old, new := pair[len(old) + 1 :]) != new:
            raise InputError(f"--rename gives '{old}' two names")
    return names


@tool()
@click.argument("model", type=PATH)
@click.argument("data", type=DATA, required=False)
@click.argument("out", type=PATH, required=False)
@switch("--quick", "Be done in seconds, and leave any network as it is.")
@say_options
@click.option(
    "--remove", multiple=True, metavar="WORD", help="Take a word out, with its recordings."
)
@click.option("--rename", multiple=True, metavar="OLD=NEW", help="Give a word another name.")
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
    quick: bool,
    say: list[str],
    language: str | None,
    voices: list[str],
    remove: list[str],
    rename: list[str],
    steps: int | None,
    encoder: str | None,
    **sources: Any,
) -> None:
    """Add a speaker, words or a noise to a model; or remove or rename words. Its other exemplars stay.

    DATA is a data dir or a folder of words, in which takes that the model holds are skipped.
    Without OUT, the model is changed in place. Words are removed first, then renamed, then added.
    With nothing to add, it gets a new network, learnt from the recordings that it holds. But --noise alone
    takes seconds, and leaves a network as it is; a model with none gets one, unless you give --quick.
    --encoder alone gives the model that encoder, or takes its own out, and changes nothing else.
    In a model with speakers, each one's voice takes only their own recordings, and those of new words.

    \b
    e.g.: nrem-extend exp/nrem my_words/ exp/mine
          nrem-extend --quick --remove alexa --say "hey toaster" exp/mine
          nrem-extend --noise kitchen.wav exp/mine
          nrem-extend --encoder tiny exp/old
    See also: nrem-train, nrem-info
    """
    from nrem.corpora.typed import typed_takes
    from nrem.io.output import check_replaceable, locked
    from nrem.model.folder import HEADER, save_model
    from nrem.training.material import gather_material
    from nrem.training.revision import Revision, load_to_revise, revised

    # Held throughout, or a second run would start from the same model and lose this one's words.
    with locked(out or model):
        is_more_asked = data or say or remove or rename or sources["noise"] or sources["other"]
        is_retraining = not (is_more_asked or quick or steps == 0) and bool(steps or not encoder)
        loaded = load_to_revise(model, renews_network=is_retraining, renews_encoder=bool(encoder))
        check_replaceable(out or model, HEADER)
        asked = Revision(remove, _renamings(rename, loaded.lexicon), steps, encoder, quick)
        material = gather_material(data, loaded.settings, batch.reject, **sources)
        batch.total = len(material.speech)
        takes = typed_takes(say, language, voices, loaded.settings)
        save_model(revised(loaded, material, asked, takes, batch.reject), out or model)

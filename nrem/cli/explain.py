from pathlib import Path
from typing import Any

import click

from nrem.cli._options import PATH, channel_option, choice
from nrem.cli._tool import tool
from nrem.errors import InputError, blame
from nrem.settings import DECODING


@tool(*DECODING)
@click.argument("model", type=PATH)
@click.argument("audio", type=PATH)
@click.argument("out", type=PATH, required=False)
@choice("--method", ("fusion", "nrem", "encoder"), "The recogniser whose words are explained.")
@click.option("--key", help="Which utterance, if AUDIO is a data dir.  [default: the first]")
@channel_option
def main(
    settings: dict[str, Any],
    model: Path,
    audio: Path,
    out: Path | None,
    method: str,
    key: str | None,
    channel: int,
) -> None:
    """Show why words were chosen: the speech and noise estimates, rivals, and the exemplars used.

    With an encoder, also which take matched each word, and where none did.
    OUT is a self-contained page, or a picture if it ends in .png. The default is <key>.html here.
    Prints its name.

    \b
    e.g.: nrem-explain exp/nrem noisy.wav why.html
    See also: nrem-recognize, nrem-info
    """
    from nrem.cli._inputs import open_model, utterance_entries
    from nrem.evaluation.explanation import explain
    from nrem.evaluation.explanation_page import write_explanation
    from nrem.io.output import file_name

    loaded, entries = open_model(model, settings), dict(utterance_entries([audio], channel))
    if (key := key or next(iter(entries), "")) not in entries:
        raise InputError(f"{audio} has no utterance {key}")
    out = out or Path(file_name(key) + ".html")
    if out.suffix.lower() not in (".html", ".htm", ".png"):
        raise InputError(f"{out} must end in .html or .png")
    with blame(key):
        explanation = explain(loaded, entries[key](), method)
    write_explanation(explanation, out)
    click.echo(out)

from pathlib import Path

import click

from nrem.cli._options import PATH, switch
from nrem.cli._tool import tool


@tool()
@click.argument("model", type=PATH)
@switch("--lengths", "Also list each unit's exemplars by length.")
def main(model: Path, lengths: bool) -> None:
    """Describe a model: its vocabulary, its exemplars, and where they are thin.

    \b
    e.g.: nrem-info exp/nrem
    See also: nrem-train, nrem-extend
    """
    from nrem.model.folder import format_version, load_model
    from nrem.model.summary import describe
    from nrem.sources.dnn import unlearnt_words

    loaded = load_model(model)
    click.echo("\n".join(describe(loaded, format_version(model), lengths, unlearnt_words(loaded))))

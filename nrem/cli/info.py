from pathlib import Path
from typing import Any

import click

from nrem.cli._batch import Batch
from nrem.cli._options import FOLDER, PATH, channel_option, choice, method_option, permissive_option, preset_option, switch, transcript_options
from nrem.cli._tool import tool
from nrem.errors import InputError, blame, log
from nrem.settings import DECODING, TRAINING, Settings
from nrem.settings.decoding import FirstPass, Search
from nrem.settings.features import Features
from nrem.settings.methods import COMPENSATIONS, ENHANCERS, FEATURE_TYPES
from nrem.settings.solver import Solver
from nrem.settings.training import Exemplars, Gmm, Selection


@tool()
@click.argument("model", type=PATH)
@switch("--lengths", "Also list each unit's exemplars by length.")
def main(model: Path, lengths: bool) -> None:
    """Describe a model: its vocabulary, its exemplars, and where they are thin.

    \b
    e.g.: nrem-info exp/nrem
    See also: nrem-train, nrem-extend
    """
    from nrem.model.folder import load_model
    from nrem.model.summary import describe

    click.echo("\n".join(describe(load_model(model), lengths)))

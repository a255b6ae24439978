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
@click.argument("source")
@click.argument("target")
@switch("--compress", "Write compressed matrices.")
def main(batch: Batch, source: str, target: str, compress: bool) -> None:
    """Copy a table of matrices or vectors, perhaps into another form.

    \b
    e.g.: nrem-copy-feats scp:feats.scp ark,t:-
    See also: nrem-compute-feats
    """
    from nrem.io.matrix import read_array
    from nrem.io.table import read_table, write_arrays

    batch.follow(source)
    with write_arrays(target, compress=compress) as write:
        batch.run(read_table(source, read_array), write)

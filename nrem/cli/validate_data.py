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
@click.argument("data", type=FOLDER)
def main(data: Path) -> None:
    """Check a data dir by Kaldi's rules, and name the file and line of each problem.

    \b
    e.g.: nrem-validate-data data/train
    See also: nrem-fix-data
    """
    from nrem.io.datadir_tools import find_problems

    problems, shown = find_problems(data), 50
    for problem in problems[:shown]:
        log.warning("%s", problem)
    if problems:
        raise InputError(f"{data} has {len(problems)} problems; nrem-fix-data mends most kinds")
    log.info("%s is valid", data)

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
    """Repair a data dir: sort it, drop what not every table has, and rebuild spk2utt.

    Of lines with the same key the first stays. The old files are kept in DATA/.backup.

    \b
    e.g.: nrem-fix-data data/train
    See also: nrem-validate-data
    """
    from nrem.io.datadir_tools import repair

    log.info("Kept %d of %d utterances", *repair(data))

from pathlib import Path

import click

from nrem.cli._options import FOLDER
from nrem.cli._tool import tool
from nrem.errors import log


@tool()
@click.argument("data", type=FOLDER)
def main(data: Path) -> None:
    """Repair a data dir: sort it, drop what not every table has, and rebuild spk2utt.

    Of lines with the same key the first stays. The old files are kept in DATA/.backup.

    \b
    e.g.: nrem-fix-data data/train
    See also: nrem-validate-data
    """
    from nrem.io.datadir.tools import repair

    log.info("Kept %d of %d utterances", *repair(data))

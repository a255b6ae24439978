from pathlib import Path

import click

from nrem.cli._options import FOLDER
from nrem.cli._tool import tool
from nrem.errors import InputError, log


@tool()
@click.argument("data", type=FOLDER)
def main(data: Path) -> None:
    """Repair a data dir: sort it, drop what not every table has, and rebuild spk2utt.

    Of lines with the same key the first stays. The old files are kept in DATA/.backup.
    It names any problem that is left, and then fails.

    \b
    e.g.: nrem-fix-data data/train
    See also: nrem-validate-data
    """
    from nrem.io.datadir.checks import find_problems, log_problems
    from nrem.io.datadir.tools import repair

    log.info("Kept %d of %d utterances", *repair(data))
    if problems := find_problems(data):
        log_problems(problems)
        raise InputError(f"{data} still has {len(problems)} problems, which must be mended by hand")

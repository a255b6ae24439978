from pathlib import Path

import click

from nrem.cli._options import FOLDER
from nrem.cli._tool import tool
from nrem.errors import InputError, log


@tool()
@click.argument("data", type=FOLDER)
def main(data: Path) -> None:
    """Check a data dir by Kaldi's rules, and name the file and line of each problem.

    \b
    e.g.: nrem-validate-data data/train
    See also: nrem-fix-data
    """
    from nrem.io.datadir.checks import find_problems, log_problems, oddly_saved

    log_problems(problems := find_problems(data))
    for path in oddly_saved(data):
        log.warning("%s: Kaldi needs plain UTF-8 lines; nrem-fix-data rewrites the file", path)
    if problems:
        raise InputError(f"{data} has {len(problems)} problems; nrem-fix-data mends most kinds")
    log.info("%s is valid", data)

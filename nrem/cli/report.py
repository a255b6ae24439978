from pathlib import Path

import click

from nrem.cli._options import (
    FOLDER,
    PATH,
)
from nrem.cli._tool import tool
from nrem.errors import InputError


@tool()
@click.argument("data", type=FOLDER)
@click.argument("out", type=PATH)
@click.argument("systems", nargs=-1, required=True, metavar="LABEL=DIR...")
@click.option("--title", default="Results", help="Name the corpus here.")
@click.option(
    "--keywords",
    metavar="N,N",
    help="Report the accuracy of the words at these places, not word error.",
)
@click.option(
    "--lowest-snr", type=float, default=-100.0, help="Leave lower SNRs out of the averages."
)
def main(
    data: Path, out: Path, systems: list[str], title: str, keywords: str | None, lowest_snr: float
) -> None:
    """Compare systems by condition, in OUT/RESULTS.md, results.json and report.html.

    DATA has text and utt2cond. Each DIR has hyp, from a recogniser, or scores, from
    nrem-compute-sdr or nrem-score-vad.

    \b
    e.g.: nrem-report data/test work N-REM=exp/decode_nrem GMM=exp/decode_gmm
    See also: nrem-compute-wer, nrem-explain
    """
    from nrem.evaluation.report import write_report
    from nrem.evaluation.results import collect_results
    from nrem.evaluation.words import parse_places

    if wrong := [system for system in systems if "=" not in system]:
        raise InputError(f"expected LABEL=DIR, found '{wrong[0]}'")
    folders = [
        (label, Path(folder)) for label, folder in (system.split("=", 1) for system in systems)
    ]
    write_report(
        collect_results(
            data, folders, title, parse_places(keywords) if keywords else [], lowest_snr
        ),
        out,
    )

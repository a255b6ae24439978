from pathlib import Path

import click

from nrem.cli._options import FOLDER, PATH, switch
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
@switch("--clips", "Report the share of clips of known words that give exactly their words.")
@click.option(
    "--lowest-snr", type=float, default=-100.0, help="Leave lower SNRs out of the averages."
)
@click.option(
    "--versus", metavar="LABEL", help="The system to test the others against.  [default: the first]"
)
@switch("--grid", "Also give each system's table of noise by SNR.")
def main(
    data: Path,
    out: Path,
    systems: list[str],
    title: str,
    keywords: str | None,
    clips: bool,
    lowest_snr: float,
    versus: str | None,
    grid: bool,
) -> None:
    """Compare systems by condition, in OUT/RESULTS.md, results.json and report.html.

    DATA is a data dir with text, or a folder of words. Its utt2cond, if any, names the conditions.
    Each DIR has hyp, from a recogniser, or scores, from nrem-compute-sdr or nrem-score-vad. With a
    ctm beside hyp, the calibration of its confidences is drawn. An utterance whose transcript is
    empty, or only <unk>, is of unknown words. If there are such, misses are drawn against false
    acceptances, and the accuracy at 5% of those is tabulated. An asterisk marks a difference that
    a paired test finds significant. OUT/paper gets the tables as CSV and LaTeX, and the figures as PDF.

    \b
    e.g.: nrem-report data/test work N-REM=exp/decode_nrem GMM=exp/decode_gmm
    See also: nrem-compute-wer, nrem-explain
    """
    from nrem.evaluation.report import write_report
    from nrem.evaluation.results import collect_results
    from nrem.evaluation.words import parse_places

    if clips and keywords:
        raise InputError("give --clips or --keywords, not both")
    if wrong := [system for system in systems if "=" not in system]:
        raise InputError(f"expected LABEL=DIR, found '{wrong[0]}'")
    folders = [
        (label, Path(folder)) for label, folder in (system.split("=", 1) for system in systems)
    ]
    places = parse_places(keywords) if keywords else []
    if versus and versus not in dict(folders):
        raise InputError(f"--versus {versus} is none of the systems' labels")
    results = collect_results(data, folders, title, places, lowest_snr, clips=clips, versus=versus)
    write_report(results, out, with_grids=grid)

import click

from nrem.cli._batch import Batch
from nrem.cli._tool import tool
from nrem.errors import InputError, log


@tool()
@click.argument("clean")
@click.argument("estimate")
@click.option(
    "--metrics",
    default="si-sdr,sdr",
    show_default=True,
    metavar="LIST",
    help="From: si-sdr, sdr, and with the metrics extra pesq, stoi.",
)
def main(batch: Batch, clean: str, estimate: str, metrics: str) -> None:
    """Score enhanced audio against clean speech: a line for each key, and the means in the log.

    A file that a metric cannot score gets nan, and is counted but not averaged in.

    \b
    e.g.: nrem-compute-sdr scp:data/test/clean.scp scp:enhanced/wav.scp
    See also: nrem-enhance, nrem-add-noise
    """
    from nrem.evaluation.scores import ScoreTable
    from nrem.evaluation.signals import check_metrics, score
    from nrem.io.audio.samples import Audio
    from nrem.io.datadir.audio_table import read_audio_table
    from nrem.io.text import Keyed

    check_metrics(names := metrics.split(","))
    references, table = Keyed(read_audio_table(clean)), ScoreTable(names)

    def compare(key: str, audio: Audio) -> None:
        if key not in references:
            raise InputError(f"it is not in {clean}")
        table.add(key, score(references[key](), audio, names))

    batch.follow(clean, estimate)
    batch.run(read_audio_table(estimate), compare)
    if len(references) > batch.total:
        log.info("%d of the clean files have no estimate", len(references) - batch.total)
    table.log_means()

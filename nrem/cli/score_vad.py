from pathlib import Path

import click

from nrem.cli._batch import Batch
from nrem.cli._options import frame_shift_option, segments_option
from nrem.cli._tool import tool
from nrem.errors import InputError


@tool()
@click.argument("ctm")
@click.argument("vad")
@segments_option
@frame_shift_option
def main(batch: Batch, ctm: str, vad: str, seconds: float, segments: Path | None) -> None:
    """Score voice activity against true word times.

    Prints for each key the percent of speech frames missed, and of other frames taken for speech.

    \b
    e.g.: nrem-score-vad data/test/words.ctm ark:vad.txt
    See also: nrem-vad, nrem-report
    """
    from nrem.cli._inputs import read_timed_ctm
    from nrem.evaluation.scores import ScoreTable, activity_errors
    from nrem.io.kaldi.matrix import read_array
    from nrem.io.kaldi.table import read_table

    words, table = (
        read_timed_ctm(ctm, seconds, segments, vad),
        ScoreTable(["missed", "false-alarm"]),
    )
    batch.follow(vad)
    tracks = batch.collect(read_table(vad, read_array))
    if not any(key in words for key in tracks):
        raise InputError(
            f"{ctm} has no words for any key of {vad}; if it is keyed by recording, give --segments"
        )
    for key, flags in tracks.items():
        table.add(key, activity_errors(flags, words.get(key, ())))
    table.log_means()

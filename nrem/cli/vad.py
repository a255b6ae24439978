from typing import Any

import click

from nrem.cli._batch import Batch
from nrem.cli._options import channel_option, choice
from nrem.cli._tool import tool
from nrem.settings.classical import DETECTORS
from nrem.settings.features import Features


@tool(Features)
@click.argument("wav")
@click.argument("out")
@choice("--method", DETECTORS, "The detector.")
@click.option("--segments", metavar="FILE", help="Cut the recordings as this file says.")
@channel_option
def main(
    batch: Batch,
    settings: dict[str, Any],
    wav: str,
    out: str,
    method: str,
    segments: str | None,
    channel: int,
) -> None:
    """Detect speech by a classical method. Writes a vector: 1 for each frame of speech, else 0.

    It uses no mel bands, but takes their settings, so that it can share the features' config file.

    \b
    e.g.: nrem-vad --method ltsd scp:wav.scp ark,t:vad.txt
    See also: nrem-analyze --write-vad, nrem-score-vad
    """
    from nrem.classical.detectors import detect
    from nrem.features.spectrum import spectrogram
    from nrem.io.datadir.audio_table import read_audio_table
    from nrem.io.kaldi.table import write_arrays

    features = Features().updated(settings)
    batch.follow(wav)
    with write_arrays(out) as write:
        batch.run(
            read_audio_table(wav, segments),
            lambda key, audio: write(
                key, detect(method, spectrogram(audio.channel(channel), features))
            ),
        )

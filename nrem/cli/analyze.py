from pathlib import Path
from typing import Any

import click

from nrem.cli._batch import Batch
from nrem.cli._options import PATH, choice
from nrem.cli._tool import tool
from nrem.settings.decoding import FirstPassSettings
from nrem.settings.solver import DEVICES


@tool(FirstPassSettings)
@click.argument("model", type=PATH)
@click.argument("feats")
@click.option(
    "--write-snr",
    metavar="FILE",
    help="Lines of: key, SNR in dB, SNR indicator.  [default: -, if nothing else is asked for]",
)
@click.option(
    "--write-vad", metavar="WSPECIFIER", help="A vector: 1 for each frame of speech, else 0."
)
@click.option(
    "--write-speech", metavar="WSPECIFIER", help="The speech estimate, in mel magnitudes."
)
@click.option("--write-noise", metavar="WSPECIFIER", help="The noise estimate.")
@click.option("--write-mask", metavar="WSPECIFIER", help="The share of each cell that is speech.")
@click.option(
    "--write-loglikes",
    metavar="WSPECIFIER",
    help="The network's and the exemplars' score for each Kaldi pdf, for latgen-faster-mapped.",
)
@choice("--device", DEVICES, "Where multiplicative updates run.")
def main(
    batch: Batch,
    settings: dict[str, Any],
    model: Path,
    feats: str,
    write_snr: str | None,
    device: str,
    **outputs: str | None,
) -> None:
    """Run the first pass: voice activity, SNR, and estimates of the speech and the noise.

    \b
    e.g.: nrem-analyze --write-vad ark,t:vad.txt exp/nrem scp:feats.scp
    See also: nrem-decode, nrem-enhance, nrem-vad
    """
    from contextlib import ExitStack

    from nrem.arrays import Floats
    from nrem.cli._inputs import open_model
    from nrem.io.kaldi.table import read_matrices, write_arrays
    from nrem.io.streams import open_output
    from nrem.recognition.survey import survey
    from nrem.sources.engine import Engine

    loaded = open_model(model, settings | {"device": device})
    engine = Engine(loaded, loaded.pooled)
    wanted = {name.removeprefix("write_"): to for name, to in outputs.items() if to}
    if "loglikes" in wanted:
        loaded.require_pdfs()
    batch.follow(feats)
    with ExitStack() as stack:
        writers = {name: stack.enter_context(write_arrays(to)) for name, to in wanted.items()}
        levels = (
            stack.enter_context(open_output(write_snr or "-")) if write_snr or not wanted else None
        )

        def analyze(key: str, mel: Floats) -> None:
            snr, indicator, tracks = survey(engine, mel, list(wanted))
            for name, write in writers.items():
                write(key, tracks[name])
            if levels:
                levels.write(f"{key} {snr:.1f} {indicator:.3f}\n".encode())

        batch.run(read_matrices(feats), analyze)

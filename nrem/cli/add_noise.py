from pathlib import Path

import click

from nrem.cli._batch import Batch
from nrem.cli._options import PATH, permissive_option
from nrem.cli._tool import tool
from nrem.errors import blame


@tool()
@click.argument("speech", type=PATH)
@click.argument("noise", type=PATH)
@click.argument("out", type=PATH)
@click.option(
    "--snr",
    default="0",
    show_default=True,
    metavar="DB,...",
    help="Of the words against the noise under the utterance. Several take turns.",
)
@click.option(
    "--context",
    type=click.FloatRange(0, 600),
    default=0.0,
    help="Seconds of noise before and after; OUT then has a segments file.",
)
@click.option(
    "--seed", type=click.IntRange(0), default=0, show_default=True, help="Of the choice of noise."
)
@permissive_option
def main(
    batch: Batch, speech: Path, noise: Path, out: Path, snr: str, context: float, seed: int
) -> None:
    """Mix speech with noise, into a new data dir. Each input is a data dir, a folder or a file.

    OUT also gets utt2cond, and the clean speech in clean.scp.

    \b
    e.g.: nrem-add-noise --snr 10,5,0 --context 5 data/test noises/ data/test_noisy
    See also: nrem-reverberate, nrem-compute-sdr
    """
    from nrem.cli._inputs import utterance_entries
    from nrem.corpora.simulation import NoiseAdder, open_noises
    from nrem.io.datadir.audio_dir import write_audio_dir
    from nrem.io.datadir.utterances import find_utterances
    from nrem.io.text import parse_number

    entries = utterance_entries([speech], transcribed=True, keep_non_words=True)
    with blame("--snr"):
        snrs = [parse_number(part) for part in snr.split(",")]
    adder = NoiseAdder(open_noises(find_utterances([noise])), snrs, context, seed)
    with write_audio_dir(out, [load() for _, load in entries], [speech, noise]) as folder:
        batch.run(entries, lambda _, utterance: adder.add(utterance, folder))

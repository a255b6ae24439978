import re
from pathlib import Path
from typing import Any

import click

from nrem.cli._batch import Batch
from nrem.cli._options import (
    PATH,
    channel_option,
    choice,
    permissive_option,
)
from nrem.cli._tool import tool
from nrem.errors import InputError
from nrem.settings import DECODING
from nrem.settings.features import Features
from nrem.settings.methods import ENHANCERS, EXEMPLAR_ENHANCERS


@tool(*DECODING)
@click.argument("model")
@click.argument("audio", type=PATH, nargs=-1, required=True)
@click.argument("out")
@choice("--method", ENHANCERS, "Those from omlsa on use no model; MODEL may then be -.")
@choice(
    "--output", ("audio", "mask", "mel", "mfcc"), "For all but audio, OUT is a write specifier."
)
@channel_option
@permissive_option
def main(
    batch: Batch,
    settings: dict[str, Any],
    model: str,
    audio: list[Path],
    out: str,
    method: str,
    output: str,
    channel: int,
) -> None:
    """Remove noise from a data dir or audio files.

    OUT becomes a data dir with a <key>.wav for each utterance, of the input's length and rate.
    A mask is the share of each mel band that was kept.

    \b
    e.g.: nrem-enhance exp/nrem noisy.wav enhanced
          nrem-enhance --output mfcc exp/nrem data/test ark:- | add-deltas ark:- ark:out.ark
    See also: nrem-train, nrem-compute-sdr
    """
    from nrem.cli._inputs import open_model, utterance_entries
    from nrem.enhancement.enhancer import Enhancer
    from nrem.enhancement.output import write_audio, write_features
    from nrem.io.datadir import Utterance
    from nrem.recognition.context import noise_context

    if output == "audio" and re.match(r"(ark|scp)[a-z,]*:", out):
        raise InputError(f"audio goes into a folder; for '{out}', give --output mel, mfcc or mask")
    if method not in EXEMPLAR_ENHANCERS and (unused := set(settings) - {"device"}):
        raise InputError(f"--{min(unused).replace('_', '-')} has no effect on {method}")
    loaded = None if model == "-" else open_model(Path(model), settings)
    enhancer, entries = (
        Enhancer(loaded, method),
        utterance_entries(audio, channel, transcribed=True),
    )
    features = loaded.settings.features if loaded else Features()
    with (
        write_audio(Path(out), [load() for _, load in entries], audio)
        if output == "audio"
        else write_features(out, output, features) as write
    ):

        def enhance(key: str, one: Utterance) -> None:
            noisy = one.audio()
            write(one, noisy, enhancer.enhance(noisy, noise_context(one), one.speaker))

        batch.run(entries, enhance)

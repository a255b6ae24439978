import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from nrem.cli._batch import Batch
from nrem.cli._options import PATH, channel_option, choice, permissive_option, rate_option
from nrem.cli._tool import tool
from nrem.errors import InputError
from nrem.io.kaldi.specifier import is_specifier
from nrem.settings import DECODING
from nrem.settings.decoding import Search
from nrem.settings.features import KALDI_TYPES, Features, KaldiFeatures
from nrem.settings.methods import ENHANCERS, EXEMPLAR_ENHANCERS

if TYPE_CHECKING:
    from nrem.arrays import Floats
    from nrem.io.datadir.utterance import Utterance
    from nrem.model.parts import Model

_OF_FEATURES = {name for group in (Features, KaldiFeatures) for name, _ in group.declared()}


def _enhance_live(model: "Model", rate: int | None, channel: int) -> None:
    from nrem.enhancement.live_enhancer import LiveEnhancer
    from nrem.io.live.pace import paced
    from nrem.io.live.pipes import open_live, write_live
    from nrem.io.live.stalls import Stall
    from nrem.io.signals import stop_on_interrupt

    with stop_on_interrupt() as stop:
        noisy = open_live(Path("-"), rate, stop).channel(channel)
        enhancer = LiveEnhancer(model, noisy.rate)

        def blocks() -> Iterator["Floats"]:
            for block in paced(noisy):
                yield enhancer.flush() if isinstance(block, Stall) else enhancer.feed(block)
            yield enhancer.close()

        write_live(replace(noisy, blocks=blocks()), sys.stdout.buffer)


@tool(*DECODING, Features, KaldiFeatures)
@click.argument("model")
@click.argument("audio", type=PATH, nargs=-1, required=True)
@click.argument("out")
@choice("--method", ENHANCERS, "Those after limabeam use no model; MODEL may then be -.")
@choice(
    "--output",
    ("audio", "mask", "mel", *KALDI_TYPES),
    "For all but audio, OUT is a write specifier.",
)
@rate_option("With - -, input and output are bare 16-bit mono at this rate.")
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
    rate: int | None,
    channel: int,
) -> None:
    """Remove noise from a data dir, scp:FILE or audio files.

    OUT becomes a data dir with a <key>.wav for each utterance, of the input's length and rate.
    For one recording, OUT may be an audio file, or - for standard output. With - for AUDIO too, the
    default method enhances the audio as it arrives. A mask is the share of each mel band that was
    kept. The settings of features are for --output, and do not touch the model.

    \b
    e.g.: nrem-enhance exp/nrem noisy.wav clean.wav
          nrem-enhance exp/nrem data/test data/test_enhanced
          arecord -f S16_LE -r 16000 | nrem-enhance exp/nrem - - | aplay
          nrem-enhance --output mfcc --config conf/mfcc.conf exp/nrem data/test ark:mfcc.ark
    See also: nrem-train, nrem-compute-sdr
    """
    from nrem.cli._inputs import open_model, utterance_entries
    from nrem.enhancement.output import write_audio, write_features
    from nrem.enhancers import make_enhancer
    from nrem.io.audio.spool import spooled
    from nrem.recognition.context import noise_context

    flags = {name: value for name, value in settings.items() if name in _OF_FEATURES}
    settings = {name: value for name, value in settings.items() if name not in flags}
    if output == "audio" and is_specifier(out):
        raise InputError(f"audio goes into a folder; for '{out}', give --output mel, mfcc or mask")
    if output == "audio" and flags:
        raise InputError(f"--{min(flags).replace('_', '-')} is for features; give --output too")
    if method not in EXEMPLAR_ENHANCERS and (unused := set(settings) - {"device"}):
        raise InputError(f"--{min(unused).replace('_', '-')} has no effect on {method}")
    loaded = None if model == "-" else open_model(Path(model), settings)
    is_pipe = [*map(str, audio), out, output, method] == ["-", "-", "audio", ENHANCERS[0]]
    if is_pipe and loaded and loaded.grammar:
        batch.total = 1
        return _enhance_live(loaded, rate, channel)
    if rate:
        raise InputError("--rate is for streaming: - -, the default method and a model with words")
    enhancer = make_enhancer(loaded, method)
    search = loaded.settings.search if loaded else Search()
    entries = utterance_entries(audio, channel, transcribed=True, keep_non_words=True)
    batch.follow(*filter(is_specifier, map(str, audio)))
    if output == "audio":
        writing = write_audio(out, [load() for _, load in entries], audio)
    else:
        features = loaded.settings.features if loaded else Features()
        writing = write_features(out, output, features, flags)
    with writing as write:

        def enhance(key: str, one: "Utterance") -> None:
            noisy = one.audio()
            blocks = enhancer.blocks(noisy, noise_context(one, search.context_seconds), one.speaker)
            write(one, noisy, spooled(blocks, noisy.rate))

        batch.run(entries, enhance)

from pathlib import Path
from typing import Any

import click

from nrem.cli._options import (
    PATH,
    channel_option,
    grammar_option,
    method_option,
    microphone_option,
    rate_option,
)
from nrem.cli._tool import tool
from nrem.errors import InputError, log
from nrem.io.signals import stop_on_interrupt
from nrem.settings import DECODING


@tool(*DECODING, reject=0.5)
@click.argument("model", type=PATH)
@click.argument("audio", type=PATH, required=False)
@rate_option("AUDIO is bare 16-bit mono at this rate; or, the microphone's rate.")
@microphone_option
@grammar_option
@method_option()
@click.option("--speaker", metavar="NAME", help="For a model trained with --per-speaker.")
@channel_option
def main(settings: dict[str, Any], model: Path, audio: Path | None, **options: Any) -> None:
    """Listen to the microphone or a pipe, and print each word as soon as it is final.

    AUDIO is a file, or - for a WAV on standard input. Without it, the microphone is opened. Each word
    is a line of JSON: word, start, end and confidence. Ctrl-C gives the last words, and ends.

    \b
    e.g.: nrem-listen exp/nrem
          arecord -f S16_LE -r 16000 | nrem-listen exp/nrem -
    See also: nrem-record, nrem-train, nrem-recognize
    """
    from contextlib import nullcontext

    from nrem.cli._inputs import open_model
    from nrem.cli._listening import print_words
    from nrem.io.live.microphone import open_microphone
    from nrem.io.live.pipes import open_live
    from nrem.recognition.live_recognizer import LiveRecognizer

    if audio and options["microphone"]:
        raise InputError("give AUDIO or --microphone, not both")
    loaded = open_model(model, settings, options["grammar"]).holding(options["speaker"])
    with (
        stop_on_interrupt() as stop,
        nullcontext(open_live(audio, options["rate"], stop))
        if audio
        else open_microphone(options["microphone"], options["rate"], stop) as source,
    ):
        recognizer = LiveRecognizer(loaded, source.rate, options["method"], options["speaker"])
        if not audio:
            log.info("listening at %d Hz; Ctrl-C ends", source.rate)
        print_words(recognizer, source.channel(options["channel"]))

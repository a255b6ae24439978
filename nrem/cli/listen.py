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
@click.option("--keep", type=PATH, metavar="DIR", help="Save each word's audio in this folder.")
@click.option(
    "--keep-most",
    type=click.IntRange(1),
    default=200,
    show_default=True,
    metavar="N",
    help="Clips there; older ones are deleted.",
)
@channel_option
def main(settings: dict[str, Any], model: Path, audio: Path | None, **options: Any) -> None:
    """Listen to the microphone or a pipe, and print each word as soon as it is final.

    AUDIO is a file, or - for a WAV on standard input. Without it, the microphone is opened. Each word
    is a line of JSON: word, start, end and confidence, and with --keep its clip.
    Ctrl-C gives the last words, and ends.

    \b
    e.g.: nrem-listen exp/nrem
          arecord -f S16_LE -r 16000 | nrem-listen exp/nrem -
    See also: nrem-record, nrem-train, nrem-recognize
    """
    from contextlib import nullcontext

    from nrem.cli._inputs import open_model
    from nrem.cli._listening import needs_for_clips, print_words
    from nrem.io.live.kept_clips import KeptClips
    from nrem.io.live.microphone import open_microphone
    from nrem.io.live.pipes import open_live
    from nrem.recognition.live_recognizer import LiveRecognizer

    if audio and options["microphone"]:
        raise InputError("give AUDIO or --microphone, not both")
    loaded = open_model(model, settings, options["grammar"]).holding(options["speaker"])
    clips = KeptClips(options["keep"], options["keep_most"]) if options["keep"] else None
    with (
        stop_on_interrupt() as stop,
        nullcontext(open_live(audio, options["rate"], stop))
        if audio
        else open_microphone(options["microphone"], options["rate"], stop) as source,
    ):
        method, speaker = options["method"], options["speaker"]
        needs = [needs_for_clips(loaded.settings.features)] if clips else []
        recognizer = LiveRecognizer(loaded, source.rate, method, speaker, *needs)
        if not audio:
            log.info("listening at %d Hz; Ctrl-C ends", source.rate)
        print_words(recognizer, source.channel(options["channel"]), clips)

from dataclasses import fields
from pathlib import Path
from typing import Any

import click

from nrem.cli._options import (
    PATH,
    channel_option,
    grammar_option,
    longest_pause_option,
    method_option,
    microphone_option,
    rate_option,
    seconds_option,
    speaker_option,
    switch,
)
from nrem.cli._tool import tool
from nrem.errors import InputError, log
from nrem.io.signals import stop_on_interrupt
from nrem.settings import DECODING
from nrem.settings.listening import Listening


@tool(*DECODING, reject=0.5)
@click.argument("model", type=PATH)
@click.argument("audio", type=PATH, required=False)
@rate_option("AUDIO is bare 16-bit mono at this rate; or, the microphone's rate.")
@microphone_option
@grammar_option
@switch("--sentences", "Print each whole sentence of the grammar, with its tags.")
@longest_pause_option
@click.option("--wake", multiple=True, metavar="WORD", help="Listen only after this word.")
@seconds_option("--wake-seconds", Listening.wake_seconds, "For that long.")
@click.option("--exec", "command", metavar="COMMAND", help="Run it for each; see $NREM_TEXT.")
@method_option()
@speaker_option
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
    or sentence is a line of JSON. Ctrl-C or SIGTERM gives the last, and ends.

    \b
    e.g.: nrem-listen exp/nrem
          nrem-listen --grammar home.jsgf --sentences --exec 'echo "$NREM_TAGS"' exp/nrem
          arecord -f S16_LE -r 16000 | nrem-listen exp/nrem -
    See also: nrem-record, nrem-train, nrem-serve
    """
    from contextlib import nullcontext

    from nrem.cli._inputs import open_model
    from nrem.cli._listening import needs_for_clips, print_heard
    from nrem.io.live.kept_clips import KeptClips
    from nrem.io.live.microphone import open_microphone
    from nrem.io.live.pipes import open_live
    from nrem.recognition.listener import Listener
    from nrem.sources.engine import Engines

    if audio and options["microphone"]:
        raise InputError("give AUDIO or --microphone, not both")
    asked = Listening(**{field.name: options[field.name] for field in fields(Listening)})
    loaded = open_model(model, settings, options["grammar"], lang=options["lang"])
    engine = Engines(loaded)(options["speaker"])  # now, since the folder may be replaced later
    clips = KeptClips(options["keep"], options["keep_most"]) if options["keep"] else None
    needs = [needs_for_clips(loaded.settings.features)] if clips else []
    rate, channel = options["rate"], options["channel"]
    with (
        stop_on_interrupt() as stop,
        nullcontext(open_live(audio, rate, stop).channel(channel))
        if audio
        else open_microphone(stop, options["microphone"], rate, channel) as source,
    ):
        listener = Listener(engine, source.rate, options["method"], asked, *needs)
        if not audio:
            log.info("listening at %d Hz; Ctrl-C ends", source.rate)
        print_heard(listener, source, clips, options["command"])

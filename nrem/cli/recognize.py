from pathlib import Path
from typing import Any

import click

from nrem.cli._batch import Batch
from nrem.cli._options import (
    PATH,
    channel_option,
    method_option,
    permissive_option,
    transcript_options,
)
from nrem.cli._tool import tool
from nrem.settings import DECODING


@tool(*DECODING)
@click.argument("model", type=PATH)
@click.argument("audio", type=PATH, nargs=-1, required=True)
@method_option("fusion")
@transcript_options
@click.option(
    "--write-text",
    default="-",
    metavar="FILE",
    help="Write the words here, not to standard output.",
)
@channel_option
@permissive_option
def main(
    batch: Batch, settings: dict[str, Any], model: Path, audio: list[Path], **options: Any
) -> None:
    """Recognise a data dir or audio files, and print a line of words for each.

    With a segments file, the rest of each recording is used as examples of its noise.
    The defaults of the settings are the model's own.

    \b
    e.g.: nrem-recognize exp/nrem noisy.wav
    See also: nrem-train, nrem-explain, nrem-decode
    """
    from nrem.cli._inputs import open_model, utterance_entries
    from nrem.cli._transcripts import write_transcripts
    from nrem.io.datadir import Utterance
    from nrem.recognition.context import noise_context
    from nrem.recognition.recognizer import Recognizer

    recognizer = Recognizer(open_model(model, settings), options["method"])
    count = options["nbest_size"] if options["nbest"] else 1
    with write_transcripts(
        f"ark,t:{options['write_text']}", options["ctm"], options["nbest"]
    ) as write:

        def recognize(key: str, one: Utterance) -> None:
            write(
                key, recognizer.recognize_audio(one.audio(), noise_context(one), one.speaker, count)
            )

        batch.run(utterance_entries(audio, options["channel"]), recognize)

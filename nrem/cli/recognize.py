from pathlib import Path
from typing import Any

import click

from nrem.cli._batch import Batch
from nrem.cli._options import (
    PATH,
    channel_option,
    exemplars_option,
    grammar_option,
    method_option,
    permissive_option,
    transcript_options,
)
from nrem.cli._tool import tool
from nrem.settings import DECODING


@tool(*DECODING)
@click.argument("model", type=PATH)
@click.argument("audio", type=PATH, nargs=-1, required=True)
@grammar_option
@method_option()
@transcript_options
@click.option(
    "--recording-ctm", metavar="FILE", help="Also write a CTM by file and channel, for sclite."
)
@click.option("--json", metavar="FILE", help="Also write a line of JSON for each utterance.")
@click.option("--srt", metavar="FILE", help="Also write subtitles, of one recording.")
@click.option("--write-text", metavar="FILE", help="Write the words here, not to standard output.")
@click.option("--textgrid", type=PATH, metavar="DIR", help="Also write KEY.TextGrid, for Praat.")
@click.option(
    "--audacity", type=PATH, metavar="DIR", help="Also write KEY.txt, as Audacity's labels."
)
@exemplars_option
@channel_option
@permissive_option
def main(
    batch: Batch, settings: dict[str, Any], model: Path, audio: list[Path], **options: Any
) -> None:
    """Recognise a data dir or audio files, and print a line of words for each.

    With a segments file, the rest of each recording is used as examples of its noise.
    The defaults of the settings are the model's own. With --json - or --srt -, that alone is printed.

    \b
    e.g.: nrem-recognize exp/nrem noisy.wav
    See also: nrem-train, nrem-explain, nrem-decode
    """
    from nrem.cli._inputs import open_model, utterance_entries
    from nrem.cli._transcripts import (
        label_writer,
        recognizer_for,
        write_by_recording,
        write_transcripts,
    )
    from nrem.io.datadir.utterance import Utterance
    from nrem.recognition.context import noise_context

    loaded = open_model(model, settings, options["grammar"], lang=options["lang"])
    recognizer = recognizer_for(loaded, options)
    entries = utterance_entries(audio, options["channel"])
    write_labels = label_writer(options, [key for key, _ in entries])
    count = options["nbest_size"] if options["nbest"] else 1
    is_output_taken = "-" in (
        options[name] for name in ("json", "srt", "recording_ctm", "exemplars")
    )
    text = options["write_text"] or (None if is_output_taken else "-")
    with (
        write_by_recording(options, [load() for _, load in entries]) as gather,
        write_transcripts(text and f"ark,t:{text}", options, loaded) as write,
    ):

        def recognize(key: str, one: Utterance) -> None:
            context = noise_context(one, recognizer.model.settings.search.context_seconds)
            heard = recognizer.recognize_audio(samples := one.audio(), context, one.speaker, count)
            write(key, heard)
            gather(one, heard)
            write_labels(one, samples, heard)

        batch.run(entries, recognize)

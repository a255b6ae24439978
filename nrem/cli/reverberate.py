from pathlib import Path

import click

from nrem.cli._batch import Batch
from nrem.cli._options import PATH, permissive_option
from nrem.cli._tool import tool


@tool()
@click.argument("speech", type=PATH)
@click.argument("response", type=PATH)
@click.argument("out", type=PATH)
@permissive_option
def main(batch: Batch, speech: Path, response: Path, out: Path) -> None:
    """Convolve speech with a room response, into a new data dir.

    The output has the response's channels, and the input's length, timing and level.

    \b
    e.g.: nrem-reverberate data/train office.wav data/train_reverb
    See also: nrem-add-noise
    """
    from nrem.cli._inputs import utterance_entries
    from nrem.corpora.simulation import add_room
    from nrem.io.audio.reading import open_audio
    from nrem.io.datadir.audio_dir import write_audio_dir

    entries = utterance_entries([speech], transcribed=True, keep_non_words=True)
    room = open_audio(response)
    with write_audio_dir(out, [load() for _, load in entries], [speech]) as folder:
        batch.run(entries, lambda _, utterance: add_room(utterance, room, folder))

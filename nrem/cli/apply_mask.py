from pathlib import Path

import click

from nrem.cli._batch import Batch
from nrem.cli._options import PATH, channel_option, permissive_option
from nrem.cli._tool import tool
from nrem.io.kaldi.specifier import is_specifier


@tool()
@click.argument("model", type=PATH)
@click.argument("audio", type=PATH)
@click.argument("masks")
@click.argument("out")
@channel_option
@permissive_option
def main(batch: Batch, model: Path, audio: Path, masks: str, out: str, channel: int) -> None:
    """Filter audio by masks of (frames, bands), in the model's mel bands. 1 keeps a cell, and 0 drops it.

    AUDIO is a data dir, scp:FILE, a folder or a file. OUT is as for nrem-enhance: a data dir, or for
    one recording an audio file.

    \b
    e.g.: nrem-analyze --write-mask ark:- exp/nrem scp:feats.scp |
            nrem-apply-mask exp/nrem data/test ark:- data/test_enhanced
    See also: nrem-reconstruct, nrem-compute-costs, nrem-enhance
    """
    from nrem.cli._inputs import open_model, utterance_entries
    from nrem.enhancement.masks import masked_blocks
    from nrem.enhancement.output import write_audio
    from nrem.io.audio.spool import spooled
    from nrem.io.datadir.utterance import Utterance
    from nrem.io.kaldi.pairing import SideTable

    features, table = open_model(model, {}).settings.features, SideTable(masks)
    entries = utterance_entries([audio], channel, transcribed=True, keep_non_words=True)
    batch.follow(masks, *filter(is_specifier, [str(audio)]))
    with write_audio(out, [load() for _, load in entries], [audio]) as write:

        def apply(key: str, one: Utterance) -> None:
            mask, noisy = table.take(key), one.audio()
            enhanced = spooled(masked_blocks(noisy, mask, features), noisy.rate)
            write(one, noisy, enhanced)

        batch.run(entries, apply)

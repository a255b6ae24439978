from pathlib import Path
from typing import Any

import click

from nrem.cli._batch import Batch
from nrem.cli._options import (
    PATH,
    dict_option,
    exemplars_option,
    grammar_option,
    method_option,
    speakers_option,
    transcript_options,
)
from nrem.cli._tool import tool
from nrem.settings import DECODING


@tool(*DECODING)
@click.argument("model", type=PATH)
@click.argument("feats")
@click.argument("text")
@method_option("nrem")
@grammar_option
@transcript_options
@exemplars_option
@dict_option
@speakers_option
def main(
    batch: Batch, settings: dict[str, Any], model: Path, feats: str, text: str, **options: Any
) -> None:
    """Recognise mel features by exemplar matching, or by another method.

    The defaults of the settings are the model's own.

    \b
    e.g.: nrem-compute-feats scp:wav.scp ark:- | nrem-decode exp/nrem ark:- ark,t:hyp
    See also: nrem-recognize, nrem-compute-wer, nrem-compute-costs
    """
    from nrem.cli._inputs import open_model, read_speakers
    from nrem.cli._transcripts import recognizer_for, write_transcripts
    from nrem.io.kaldi.table import read_matrices

    batch.follow(feats)
    loaded = open_model(
        model, settings, options["grammar"], options["dictionaries"], lang=options["lang"]
    )
    recognizer = recognizer_for(loaded, options)
    speakers = read_speakers(options["utt2spk"])
    count = options["nbest_size"] if options["nbest"] else 1
    with write_transcripts(text, options, loaded) as write:
        batch.run(
            read_matrices(feats),
            lambda key, mel: write(key, recognizer.recognize(mel, (), speakers.get(key), count)),
        )

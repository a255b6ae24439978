from pathlib import Path
from typing import Any

import click

from nrem.cli._batch import Batch
from nrem.cli._options import PATH, grammar_option, method_option, transcript_options
from nrem.cli._tool import tool
from nrem.settings import DECODING


@tool(*DECODING)
@click.argument("model", type=PATH)
@click.argument("feats")
@click.argument("text")
@method_option("nrem")
@grammar_option
@transcript_options
@click.option("--utt2spk", metavar="FILE", help="Speakers, for a model trained with --per-speaker.")
def main(
    batch: Batch, settings: dict[str, Any], model: Path, feats: str, text: str, **options: Any
) -> None:
    """Recognise mel features by exemplar matching, or by another method.

    The defaults of the settings are the model's own.

    \b
    e.g.: nrem-compute-feats scp:wav.scp ark:- | nrem-decode exp/nrem ark:- ark,t:hyp
    See also: nrem-recognize, nrem-compute-wer
    """
    from nrem.cli._inputs import open_model
    from nrem.cli._transcripts import shows_confidence, write_transcripts
    from nrem.io.kaldi.table import read_matrices, read_transcripts
    from nrem.recognition.recognizer import Recognizer

    batch.follow(feats)
    loaded = open_model(model, settings, options["grammar"])
    recognizer = Recognizer(loaded, options["method"], with_confidence=shows_confidence(options))
    listed = read_transcripts(options["utt2spk"]) if options["utt2spk"] else {}
    speakers = {key: " ".join(names) for key, names in listed.items()}
    count = options["nbest_size"] if options["nbest"] else 1
    with write_transcripts(text, options) as write:
        batch.run(
            read_matrices(feats),
            lambda key, mel: write(key, recognizer.recognize(mel, (), speakers.get(key), count)),
        )

from typing import Any

import click

from nrem.cli._batch import Batch
from nrem.cli._options import FOLDER, channel_option, choice, preset_option, switch
from nrem.cli._tool import tool
from nrem.errors import InputError, log
from nrem.settings import Settings
from nrem.settings.features import Features
from nrem.settings.methods import FEATURE_TYPES


@tool(Features)
@click.argument("wav")
@click.argument("feats")
@choice("--type", FEATURE_TYPES, "mel, nmask and nnorm are magnitudes; the rest are for the GMM.")
@click.option("--segments", metavar="FILE", help="Cut the recordings as this file says.")
@click.option(
    "--model", type=FOLDER, help="Take the feature settings from this model. mida needs one."
)
@click.option(
    "--noise-gain",
    type=float,
    default=0.1,
    show_default=True,
    help="For nmask and nnorm, the noise to aim for, relative to the speech. -1 varies it.",
)
@switch("--subtract-mean", "Subtract each utterance's mean.")
@choice(
    "--deltas",
    ("none", "signed", "rectified"),
    "Append derivatives; rectified ones are non-negative.",
)
@switch("--compress", "Write compressed matrices.")
@preset_option
@channel_option
def main(batch: Batch, settings: dict[str, Any], wav: str, feats: str, **options: Any) -> None:
    """Compute features from audio. The default, mel magnitudes, is what nrem-decode reads.

    \b
    e.g.: nrem-compute-feats scp:data/wav.scp ark,scp:feats.ark,feats.scp
    See also: nrem-decode, nrem-copy-feats
    """
    from nrem.baselines.extractors import extractor
    from nrem.cli._inputs import open_model
    from nrem.features.cepstrum import add_deltas, add_rectified_deltas, subtract_mean
    from nrem.io.audio import Audio
    from nrem.io.audio_table import read_audio_table
    from nrem.io.table import write_arrays

    model = open_model(options["model"], {}) if options["model"] else None
    base = (model.settings if model else Settings.of(options["preset"])).features
    analysis = base.updated(settings)
    if model and options["preset"] != "default":
        raise InputError("give --model or --preset, not both")
    if model and model.settings.gmm.cepstral_input and options["type"] == "mel":
        raise InputError("this GMM was trained on cepstra; give the --type that it was trained on")
    if model and analysis != base:
        log.warning("the flags change the model's feature settings, so it cannot decode the result")
    extract = extractor(options["type"], analysis, model, options["noise_gain"])
    extend = {"signed": add_deltas, "rectified": add_rectified_deltas}.get(options["deltas"])
    batch.follow(wav)
    with write_arrays(feats, compress=options["compress"]) as write:

        def compute(key: str, audio: Audio) -> None:
            values = extract(audio.channel(options["channel"]))
            if not len(values):
                log.warning("%s: shorter than a frame; its features are empty", key)
            values = subtract_mean(values) if options["subtract_mean"] else values
            write(key, extend(values) if extend else values)

        batch.run(read_audio_table(wav, options["segments"]), compute)

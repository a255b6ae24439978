import struct
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from nrem.cli._batch import Batch
from nrem.cli._options import FOLDER, channel_option, choice, preset_option, switch
from nrem.cli._tool import tool
from nrem.errors import InputError, blame, log
from nrem.settings import Settings
from nrem.settings.classical import FEATURE_TYPES
from nrem.settings.features import KALDI_TYPES, Features, KaldiFeatures

if TYPE_CHECKING:
    from nrem.arrays import Floats
    from nrem.io.audio.samples import Audio
    from nrem.model.parts import Model

_TYPES = dict.fromkeys(("mel", *KALDI_TYPES, *FEATURE_TYPES))


def _warn_of_a_forgotten_type() -> None:
    """Kaldi's configs do not say which program they are for, except by their names."""
    context = click.get_current_context()
    if context.get_parameter_source("type") == ParameterSource.DEFAULT:
        for config in context.params["config"]:
            for kind in KALDI_TYPES:
                if kind in Path(config).name:
                    log.warning(
                        "%s: these will be mel magnitudes; is --type %s meant?", config, kind
                    )


def _model_and_analysis(
    settings: dict[str, Any], options: dict[str, Any]
) -> tuple["Model | None", Features]:
    from nrem.cli._inputs import open_model

    if not options["model"]:
        return None, Settings.of(options["preset"]).features.updated(settings)
    if options["preset"] != "default":
        raise InputError("give --model or --preset, not both")
    model = open_model(options["model"], {})
    if model.settings.features.from_table:
        raise InputError("this model was trained on a table of features, which nrem cannot compute")
    if model.settings.gmm.cepstral_input and options["type"] == "mel":
        raise InputError("this GMM was trained on cepstra; give the --type that it was trained on")
    analysis = model.settings.features.updated(settings)
    if analysis != model.settings.features:
        log.warning("the flags change the model's feature settings, so it cannot decode the result")
    return model, analysis


def _warped_by_key(
    base: KaldiFeatures, vtln_map: str | None, utt2spk: str | None
) -> Callable[[str], KaldiFeatures]:
    from nrem.io.kaldi.table import read_transcripts

    if not vtln_map:
        return lambda key: base
    warps = read_transcripts(vtln_map)
    speakers = read_transcripts(utt2spk) if utt2spk else {}

    def warped(key: str) -> KaldiFeatures:
        owner = " ".join(speakers.get(key, [key]))
        with blame(vtln_map):
            if owner not in warps:
                raise InputError(f"no warp factor for {owner}")
            return base.updated({"vtln_warp": " ".join(warps[owner])})

    return warped


def _extractor(
    model: "Model | None", analysis: Features, settings: dict[str, Any], options: dict[str, Any]
) -> Callable[[str, "Audio"], "Floats"]:
    from nrem.features.cepstrum import kaldi_features
    from nrem.features.spectrum import mel_magnitudes

    kind = options["type"]
    if options["utt2spk"] and not options["vtln_map"]:
        raise InputError("--utt2spk is only of use with --vtln-map")
    if kind in KALDI_TYPES:
        base = KaldiFeatures.of(kind, settings)
        warped = _warped_by_key(base, options["vtln_map"], options["utt2spk"])
        return lambda key, audio: kaldi_features(kind, audio, analysis, warped(key))
    KaldiFeatures.refuse(f"--type {kind}", settings)
    if options["vtln_map"]:
        raise InputError(f"--vtln-map is for mfcc and fbank features, but these are --type {kind}")
    if kind == "mel":
        return lambda key, audio: mel_magnitudes(audio, analysis)
    from nrem.classical.extractors import extractor

    extract = extractor(kind, analysis, model, options["noise_gain"])
    return lambda key, audio: extract(audio)


@contextmanager
def _durations(wspecifier: str | None) -> Iterator[Callable[[str, float], None]]:
    from nrem.io.kaldi.specifier import parse_wspecifier
    from nrem.io.kaldi.table import write_table

    if not wspecifier:
        yield lambda key, seconds: None
        return
    is_text = parse_wspecifier(wspecifier).text
    with write_table(wspecifier) as write:
        yield lambda key, seconds: write(
            key, b"%.7g\n" % seconds if is_text else b"\0B" + struct.pack("<bd", 8, seconds)
        )


@tool(Features, KaldiFeatures)
@click.argument("wav")
@click.argument("feats")
@choice("--type", _TYPES, "mel, nmask and nnorm are magnitudes; mfcc and fbank are Kaldi's.")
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
@choice("--output-format", ("kaldi", "htk"), "htk is for mfcc and fbank.")
@click.option(
    "--min-duration", default=0.0, metavar="X", help="Leave out audio shorter than X seconds."
)
@click.option("--write-utt2dur", metavar="WSPECIFIER", help="Also write the lengths in seconds.")
@click.option("--vtln-map", metavar="RSPECIFIER", help="A --vtln-warp for each key or speaker.")
@click.option("--utt2spk", metavar="RSPECIFIER", help="The speakers, for --vtln-map.")
@preset_option
@channel_option
def main(batch: Batch, settings: dict[str, Any], wav: str, feats: str, **options: Any) -> None:
    """Compute features from audio. The default, mel magnitudes, is what nrem-decode reads.

    \b
    e.g.: nrem-compute-feats scp:data/wav.scp ark,scp:feats.ark,feats.scp
          nrem-compute-feats --type mfcc --config conf/mfcc.conf scp:data/wav.scp ark:mfcc.ark
    See also: nrem-decode, nrem-copy-feats
    """
    from nrem.features.cepstrum import add_deltas, add_rectified_deltas, subtract_mean
    from nrem.io.datadir.audio_table import read_audio_table
    from nrem.io.kaldi.htk import write_htk
    from nrem.io.kaldi.table import write_arrays

    model, analysis = _model_and_analysis(settings, options)
    extract = _extractor(model, analysis, settings, options)
    extend = {"signed": add_deltas, "rectified": add_rectified_deltas}.get(options["deltas"])
    _warn_of_a_forgotten_type()
    batch.follow(wav)
    if options["output_format"] == "htk":
        has_energy = KaldiFeatures.of(options["type"], settings).use_energy
        output = write_htk(feats, options["type"], has_energy, analysis.seconds)
    else:
        output = write_arrays(feats, compress=options["compress"])
    with output as write, _durations(options["write_utt2dur"]) as write_duration:

        def compute(key: str, audio: "Audio") -> None:
            seconds = audio.length / audio.rate
            if seconds < options["min_duration"]:
                log.warning("%s: left out, as %g s is below --min-duration", key, seconds)
                return
            values = extract(key, audio.channel(options["channel"]))
            if not len(values):
                log.warning("%s: shorter than a frame; its features are empty", key)
            values = subtract_mean(values) if options["subtract_mean"] else values
            write(key, extend(values) if extend else values)
            write_duration(key, seconds)

        batch.run(read_audio_table(wav, options["segments"]), compute)

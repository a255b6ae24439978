"""Where enhanced speech goes: into a data dir, or into a table of features or masks."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from nrem.arrays import Floats
from nrem.errors import InputError
from nrem.features.cepstrum import kaldi_features
from nrem.features.spectrum import mel_magnitudes
from nrem.io.audio.samples import Audio, as_audio
from nrem.io.audio.writing import (
    check_audio_file,
    check_rate,
    limits_rate,
    names_audio_file,
    write_audio_file,
)
from nrem.io.datadir.audio_dir import write_audio_dir
from nrem.io.datadir.utterance import Utterance
from nrem.io.kaldi.table import write_arrays
from nrem.settings.features import KALDI_TYPES, Features, KaldiFeatures

# It takes an utterance, its audio, and that enhanced.
Write = Callable[[Utterance, Audio, Floats | Audio], object]


@contextmanager
def write_audio(
    out: str, utterances: Sequence[Utterance], inputs: Sequence[Path]
) -> Iterator[Write]:
    """Into a data dir, or into the one audio file that `out` names."""
    if names_audio_file(out):
        if len(utterances) != 1:
            raise InputError(f"{out} can hold one recording, not {len(utterances)}; name a folder")
        check_audio_file(out)
        if limits_rate(out):
            check_rate(out, utterances[0].audio().rate)
        yield lambda _, noisy, samples: write_audio_file(out, samples, noisy.rate)
        return
    with write_audio_dir(Path(out), utterances, inputs) as folder:
        yield lambda utterance, noisy, samples: folder.add(
            replace(utterance, times=None), samples, noisy.rate
        )


def _mask(noisy: Audio, enhanced: Audio, settings: Features) -> Floats:
    before = np.maximum(mel_magnitudes(noisy, settings), 1e-20)
    return np.minimum(mel_magnitudes(enhanced, settings) / before, 1)


def _analysis(
    kind: str, settings: Features, flags: Mapping[str, object]
) -> Callable[[Audio, Audio], Floats]:
    """A function of the noisy and the enhanced audio."""
    if kind in KALDI_TYPES:
        # A config describes the user's recogniser, so what it omits is not taken from our model.
        frames = Features().updated(flags) if flags else replace(settings, num_mel_bins=0)
        options = KaldiFeatures.of(kind, flags)
        return lambda noisy, enhanced: kaldi_features(kind, enhanced, frames, options)
    KaldiFeatures.refuse(kind, flags)
    bands = settings.updated(flags)
    if kind == "mask":
        return partial(_mask, settings=bands)
    return lambda noisy, enhanced: mel_magnitudes(enhanced, bands)


@contextmanager
def write_features(
    wspecifier: str, kind: str, settings: Features, flags: Mapping[str, object] | None = None
) -> Iterator[Write]:
    """`kind` is mask, mel, mfcc or fbank, and `settings` are the model's.

    `flags` are the values of `Features` and `KaldiFeatures` that the user gave, by name.
    """
    analyse = _analysis(kind, settings, flags or {})
    with write_arrays(wspecifier) as write:
        yield lambda utterance, noisy, samples: write(
            utterance.key, analyse(noisy, as_audio(samples, noisy.rate))
        )

"""Where enhanced speech goes: into a data dir, or into a table of features or masks."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from nrem.arrays import Floats
from nrem.features.cepstrum import mfcc
from nrem.features.spectrum import mel_magnitudes
from nrem.io.audio import Audio
from nrem.io.audio_dir import write_audio_dir
from nrem.io.datadir import Utterance
from nrem.io.table import write_arrays
from nrem.settings.features import Features

Write = Callable[[Utterance, Audio, Floats], object]  # an utterance, its audio, and that enhanced


@contextmanager
def write_audio(
    out: Path, utterances: Sequence[Utterance], inputs: Sequence[Path]
) -> Iterator[Write]:
    with write_audio_dir(out, utterances, inputs) as folder:
        yield lambda utterance, noisy, samples: folder.add(
            replace(utterance, times=None), samples, noisy.rate
        )


def _features(kind: str, noisy: Audio, samples: Floats, settings: Features) -> Floats:
    enhanced = Audio.of(samples, noisy.rate)
    if kind == "mfcc":  # Kaldi's defaults, whatever bands the model has
        return mfcc(enhanced, settings.updated({"num_mel_bins": 0}))
    mel = mel_magnitudes(enhanced, settings)
    return (
        np.minimum(mel / np.maximum(mel_magnitudes(noisy, settings), 1e-20), 1)
        if kind == "mask"
        else mel
    )


@contextmanager
def write_features(wspecifier: str, kind: str, settings: Features) -> Iterator[Write]:
    with write_arrays(wspecifier) as write:
        yield lambda utterance, noisy, samples: write(
            utterance.key, _features(kind, noisy, samples, settings)
        )

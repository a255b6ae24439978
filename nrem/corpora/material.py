"""What the open corpora share: their noise recordings, their level, and how conditions are named."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np

from nrem.arrays import Floats
from nrem.errors import InputError
from nrem.features.mixing import add_noise, audible_excerpt, high_pass, loudest_rms
from nrem.io.audio.reading import open_audio
from nrem.io.audio.samples import FULL_SCALE
from nrem.io.kinds import SUFFIXES

SPEECH_RMS = 0.05 * FULL_SCALE
DIGITS = ("zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")
CLEAN = "clean"
_TRAINING_SHARE = 0.6


def audio_in(folder: Path) -> list[Path]:
    paths = sorted(p for p in folder.glob("[!.]*") if p.suffix.lower() in SUFFIXES)
    if not paths:
        raise InputError(f"no audio files in {folder}")
    return paths


def read_mono(path: Path, rate: int) -> Floats:
    return open_audio(path).resampled(rate).read().mean(axis=1, keepdims=True)


def levelled(samples: Floats, rate: int = 16000) -> Floats:
    """With its loudest 0.3 s at the usual level."""
    return samples * np.float32(SPEECH_RMS / loudest_rms(samples, rate))


def read_noises(paths: Iterable[Path], rate: int) -> dict[str, Floats]:
    return {path.stem: high_pass(read_mono(path, rate), rate, 100) for path in paths}


def split_noises(noises: dict[str, Floats]) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """The start of each recording for training, and the rest for dev and test."""
    cuts = {name: int(_TRAINING_SHARE * len(noise)) for name, noise in noises.items()}
    return (
        {name: noises[name][:cut] for name, cut in cuts.items()},
        {name: noises[name][cut:] for name, cut in cuts.items()},
    )


def condition(group: str, snr: int) -> str:
    """As written in utt2cond, such as A_-5."""
    return f"{group}_{snr}"


def in_noise(samples: Floats, noise: Floats, snr: int, rng: np.random.Generator) -> Floats:
    """Speech at the usual level, in a random stretch of the noise."""
    return add_noise(samples, SPEECH_RMS, audible_excerpt([noise], len(samples), 0, rng), snr)


def in_conditions(
    samples: Floats,
    number: int,
    sets: Mapping[str, Sequence[Floats]],
    snrs: Sequence[int],
    rng: np.random.Generator,
) -> dict[str, Floats]:
    """Utterance `number`: clean, and in each set at each SNR. A set's noises take turns."""
    versions = {CLEAN: samples}
    for name, noises in sets.items():
        for turn, snr in enumerate(snrs):
            noise = noises[(number + turn) % len(noises)]
            versions[condition(name, snr)] = in_noise(samples, noise, snr, rng)
    return versions

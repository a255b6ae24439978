"""What the open corpora share: their noise recordings, their level, and how conditions are named."""

from collections.abc import Iterable
from pathlib import Path

from nrem.arrays import Floats
from nrem.errors import InputError
from nrem.features.mixing import high_pass
from nrem.io.audio import FULL_SCALE, open_audio
from nrem.io.datadir import AUDIO_SUFFIXES

SPEECH_RMS = 0.05 * FULL_SCALE
DIGITS = ("zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")
CLEAN = "clean"
_TRAINING_SHARE = 0.6


def audio_in(folder: Path) -> list[Path]:
    paths = sorted(p for p in folder.glob("[!.]*") if p.suffix.lower() in AUDIO_SUFFIXES)
    if not paths:
        raise InputError(f"no audio files in {folder}")
    return paths


def read_mono(path: Path, rate: int) -> Floats:
    return open_audio(path).resampled(rate).read().mean(axis=1, keepdims=True)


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

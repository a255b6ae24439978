"""Training material from tables of any non-negative features, with no audio behind them."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from nrem.arrays import Floats
from nrem.dictionary.noise import GENERATED, split_sequences
from nrem.errors import InputError, blame
from nrem.features.level import check_features, levelled
from nrem.io.datadir.utterance import Utterance
from nrem.io.kaldi.specifier import is_specifier
from nrem.io.kaldi.table import read_matrices, read_transcripts
from nrem.training.corpus import MAX_NOISE_SEQUENCES, Reject, raise_error

_GENERATED_SEQUENCES, _GENERATED_FRAMES = 40, 400
_GRAIN, _COLOURING = 0.3, 0.7  # spreads of log gain: from cell to cell, and from noise to noise


def table_in(path: Path) -> str | None:
    """The read specifier that a path is, or that of a data dir that has features and no audio."""
    if is_specifier(str(path)) and not path.exists():
        return str(path)
    has_only_features = (path / "feats.scp").exists() and not (path / "wav.scp").exists()
    return f"scp:{path / 'feats.scp'}" if has_only_features else None


def read_features(rspecifier: str, reject: Reject, bands: int | None = None) -> dict[str, Floats]:
    features = {}
    for key, load in read_matrices(rspecifier):
        try:
            values = check_features(load(), bands, is_mel=False)
            if not values.any():
                raise InputError("its features are empty, or all zero")
        except InputError as error:
            reject(key, error)
        else:
            features[key], bands = values, values.shape[1]
    if not features:
        raise InputError(f"{rspecifier} has no usable features")
    return features


def utterances_of(folder: Path, features: Mapping[str, Floats]) -> list[Utterance]:
    """With the transcripts and speakers of a data dir, and no place for their audio."""
    text = read_transcripts(str(folder / "text"))
    speakers = read_transcripts(str(folder / "utt2spk")) if (folder / "utt2spk").exists() else {}
    return [
        Utterance(
            key, "", key, speaker=" ".join(speakers.get(key, ())) or None, words=text.get(key)
        )
        for key in sorted(features)
    ]


def _generated_noise(speech: Mapping[str, Floats], rng: np.random.Generator) -> dict[str, Floats]:
    """Steady noises, each a smooth change of the speech's own mean."""
    mean = np.mean([levelled(one).mean(axis=0) for one in speech.values()], axis=0)
    cosines = np.cos(np.outer([1, 2, 3], np.linspace(0, np.pi, len(mean))))
    noises = {}
    for n in range(_GENERATED_SEQUENCES):
        colour = mean * np.exp(rng.normal(0, _COLOURING, 3) @ cosines)
        grain = rng.lognormal(0, _GRAIN, (_GENERATED_FRAMES, len(mean)))
        noises[f"{GENERATED}{n:02}"] = (colour * grain).astype(np.float32)
    return noises


def noise_sequences(
    noise: Mapping[str, Floats], speech: Mapping[str, Floats], rng: np.random.Generator
) -> dict[str, Floats]:
    """As `corpus.read_noise` gives them."""
    sequences = [
        (f"{key}-{n:03}", values[part])
        for key, values in noise.items()
        for n, part in enumerate(split_sequences(len(values)))
        if values[part].any()
    ]
    drawn = np.sort(rng.permutation(len(sequences))[:MAX_NOISE_SEQUENCES])
    return dict(sequences[n] for n in drawn) or _generated_noise(speech, rng)


def read_noise_features(paths: Sequence[Path], speech: Mapping[str, Floats]) -> dict[str, Floats]:
    noise: dict[str, Floats] = {}
    bands = next(iter(speech.values())).shape[1]
    for n, path in enumerate(paths):
        table = f"scp:{path / 'feats.scp'}" if (path / "feats.scp").exists() else table_in(path)
        if not table:
            raise InputError(
                f"{path}: with features, noise must be a table or a dir with a feats.scp"
            )
        with blame(f"noise {path}"):
            noise |= {
                f"{n}-{key}": one for key, one in read_features(table, raise_error, bands).items()
            }
    return noise

"""What the sources learn from."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from nrem.arrays import Floats, Ints
from nrem.encoder.whisper import Whisper
from nrem.io.audio.samples import Audio
from nrem.model.parts import Model
from nrem.settings.features import Features


class Example(NamedTuple):
    """An utterance with a state for each frame."""

    key: str
    mel: Floats
    states: Ints


@dataclass(frozen=True)
class Lesson:
    model: Model  # with its aligned speech, its noise, its exemplars and the aligner
    rng: np.random.Generator
    # The waveform of each of the model's utterances, unless it was trained on them earlier.
    audio: Mapping[str, Audio] = field(default_factory=dict)
    noisy: Sequence[Example] = ()  # speech that was recorded in noise
    more_noise: Callable[[], Sequence[Floats]] = tuple  # as from around the segments; read on call
    others: Mapping[str, Floats] = field(default_factory=dict)  # speech that is none of the words
    encoder: Whisper | None = None  # for a model that is to get one
    other_audio: Mapping[str, Audio] = field(default_factory=dict)  # the waveforms of `others`
    is_quick: bool = False  # what takes minutes to learn is to stay as it is


class Rewording(NamedTuple):
    """How a model's words have changed."""

    names: Mapping[str, str | None]  # from old to new; None for a word that is taken out
    states: Ints  # the old numbers of those that stay
    features: Features

    def applied_to(self, entries: Mapping[str, Floats], separator: str) -> dict[str, Floats]:
        """Of an archive whose keys are `something`, the separator, and a word."""
        reworded = {}
        for key, values in entries.items():
            start, found, word = key.partition(separator)
            if (new := self.names.get(word, word)) is not None:
                reworded[start + found + new] = values
        return reworded

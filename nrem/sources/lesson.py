"""What the sources learn from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from nrem.arrays import Floats, Ints
from nrem.model.parts import Model


class Example(NamedTuple):
    """An utterance with a state for each frame."""

    key: str
    mel: Floats
    states: Ints


@dataclass(frozen=True)
class Lesson:
    model: Model  # with its aligned speech, its noise, its exemplars and the aligner
    rng: np.random.Generator
    noisy: Sequence[Example] = ()  # speech that was recorded in noise
    contexts: Sequence[Floats] = ()  # noise from around the training segments
    others: Mapping[str, Floats] = field(default_factory=dict)  # speech that is none of the words

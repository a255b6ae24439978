"""What a live listener is to give. No model stores these."""

import math
from dataclasses import dataclass
from numbers import Real

from nrem.errors import InputError


@dataclass(frozen=True)
class Listening:
    sentences: bool = False  # whole sentences, in place of words
    longest_pause: float = 1.5  # seconds, inside a sentence
    wake: tuple[str, ...] = ()  # if there are any, nothing is given unless one came just before
    wake_seconds: float = 5.0

    def __post_init__(self) -> None:
        for name in ("longest_pause", "wake_seconds"):
            if not (isinstance(value := getattr(self, name), Real) and 0 < float(value) < math.inf):
                raise InputError(f"--{name.replace('_', '-')} must be seconds above 0, not {value}")

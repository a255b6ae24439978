"""Enhancement by exemplars, of whole utterances of any length, at their own rate."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from nrem.arrays import Floats
from nrem.enhancement.estimates import ESTIMATORS, Recording, Separator
from nrem.enhancement.filtering import WINDOW, Filter, Stretches, filtered_blocks, in_one, unchanged
from nrem.features.stft import Stft
from nrem.io.audio.samples import Audio
from nrem.model.parts import Model
from nrem.recognition.context import in_mel

LONG_WINDOW = 0.064  # resolves the harmonics that the default method's gains can then follow
_RUN_IN = 0.1  # seconds


class ExemplarEnhancer:
    def __init__(self, model: Model, method: str) -> None:
        if method in ("nrem", "nrem-coupled", "nmd"):
            model.require_words()
        self._model, self._method = model, method
        self._separator = Separator(model)

    def _stretches(self, recording: Recording, stft: Stft) -> Stretches:
        last: Filter = unchanged
        for estimate, end in ESTIMATORS[self._method](self._separator, recording):
            last = partial(estimate.filtered, stft, recording.settings)
            yield last, end * recording.settings.seconds
        yield last, np.inf

    def blocks(
        self, audio: Audio, context: Sequence[Audio] = (), speaker: str | None = None
    ) -> Iterator[Floats]:
        """Samples aligned with the input's, and with its channels, a few seconds at a time."""
        stft = Stft(audio, LONG_WINDOW if self._method == "guided" else WINDOW)
        features = self._model.settings.features
        recording = Recording(
            audio, list(context), speaker, features, *in_mel(audio, context, features)
        )
        return filtered_blocks(stft, self._stretches(recording, stft), _RUN_IN, audio.channels)

    def enhance(
        self, audio: Audio, context: Sequence[Audio] = (), speaker: str | None = None
    ) -> Floats:
        return in_one(self.blocks(audio, context, speaker))

"""Recognising and enhancing."""

import numpy as np

from nrem.api.arguments import (
    AnyGrammar,
    FilePath,
    as_grammar,
    as_input,
    as_samples,
    borrowed,
    check_is_model,
)
from nrem.arrays import Floats
from nrem.enhancers import Enhancer, make_enhancer
from nrem.errors import InputError
from nrem.io.audio.samples import audio_of_samples
from nrem.model.parts import Model
from nrem.recognition.live_recognizer import LiveRecognizer
from nrem.recognition.recognizer import Method, Recognizer
from nrem.recognition.words import Word
from nrem.settings.methods import ENHANCERS


def recognize(
    model: Model,
    audio: FilePath | Floats,
    rate: int | None = None,
    *,
    method: Method = None,
    speaker: str | None = None,
    grammar: AnyGrammar | None = None,
    **settings: object,
) -> list[Word]:
    """The words in an audio file, or in samples at `rate`. Settings are named as nrem-recognize's flags."""
    recognizer: Recognizer
    with borrowed(Recognizer, model, method, settings) as recognizer:
        if grammar is not None:
            recognizer = recognizer.with_grammar(as_grammar(grammar))
        return recognizer.recognize_audio(as_input(audio, rate), (), speaker).words


class Stream:
    """Recognises audio as it arrives. The words do not depend on how it is chunked."""

    def __init__(
        self,
        model: Model,
        rate: int,
        *,
        method: Method = None,
        speaker: str | None = None,
        grammar: AnyGrammar | None = None,
        reject: float = 0.5,
        **settings: object,
    ) -> None:
        check_is_model(model)
        self._model = model.with_settings({"reject": reject, **settings})
        self._rate = audio_of_samples(np.zeros(0), rate).rate
        self._recognizer = LiveRecognizer(self._model, self._rate, method, speaker)
        self._is_closed = False
        if grammar is not None:
            self.set_grammar(grammar)

    def feed(self, samples: Floats) -> list[Word]:
        """The words that have become final. Their times count from the start of the stream."""
        if self._is_closed:
            raise InputError("this stream is closed; make a new one")
        pieces = self._recognizer.feed(audio_of_samples(samples, self._rate).read())
        return [word for _, words in pieces for word in words]

    @property
    def partial(self) -> list[Word]:
        """The present guess at the words that are not final yet."""
        return self._recognizer.partial

    def set_grammar(self, grammar: AnyGrammar | None) -> None:
        """Listen for other sentences from now on; with None, for the model's own."""
        model = self._model if grammar is None else self._model.with_grammar(as_grammar(grammar))
        self._recognizer.search(model.require_words())

    def close(self) -> list[Word]:
        """The last words."""
        was_closed, self._is_closed = self._is_closed, True
        return (
            [] if was_closed else [word for _, words in self._recognizer.close() for word in words]
        )


def enhance(
    model: Model | None,
    audio: FilePath | Floats,
    rate: int | None = None,
    *,
    method: str = ENHANCERS[0],
    speaker: str | None = None,
    **settings: object,
) -> Floats:
    """Audio with less noise: float32 from -1 to 1, at the input's rate and length.

    Mono input gives (samples,), and other input (samples, channels). Most classical methods need no model.
    """
    enhancer: Enhancer
    with borrowed(make_enhancer, model, method, settings) as enhancer:
        enhanced = enhancer.enhance(as_input(audio, rate), (), speaker)
    return as_samples(enhanced)

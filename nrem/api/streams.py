"""Recognising and enhancing audio as it arrives."""

from typing import Any, Generic, Literal, TypeVar, cast, overload

import numpy as np

from nrem.api.arguments import (
    AnyGrammar,
    Texts,
    as_clipped_samples,
    as_grammar,
    as_texts,
    check_is_model,
)
from nrem.arrays import Floats
from nrem.enhancement.live_enhancer import LiveEnhancer
from nrem.errors import InputError
from nrem.grammar.acceptor import Grammar
from nrem.io.audio.samples import audio_of_samples
from nrem.model.parts import Model
from nrem.recognition.listener import Listener
from nrem.recognition.recognizer import Method
from nrem.recognition.sentence_finder import Sentence
from nrem.recognition.words import Word
from nrem.settings.listening import Listening
from nrem.sources.engine import Engines

Given = TypeVar("Given", Word, Sentence)


class _Fed:
    """Takes a caller's samples until it is closed."""

    def __init__(self, model: Model, rate: int) -> None:
        check_is_model(model)
        self._rate = audio_of_samples(np.zeros(0), rate).rate
        self._is_closed = False

    def _checked(self, samples: Floats) -> Floats:
        if self._is_closed:
            raise InputError("this stream is closed; make a new one")
        return audio_of_samples(samples, self._rate).read()


class Stream(_Fed, Generic[Given]):
    """Recognises audio as it arrives. What it gives does not depend on how that is chunked."""

    @overload
    def __init__(
        self: "Stream[Word]",
        model: Model,
        rate: int,
        *,
        sentences: Literal[False] = ...,
        **more: Any,
    ) -> None: ...

    @overload
    def __init__(
        self: "Stream[Sentence]", model: Model, rate: int, *, sentences: Literal[True], **more: Any
    ) -> None: ...

    def __init__(
        self,
        model: Model,
        rate: int,
        *,
        method: Method = None,
        speaker: str | None = None,
        grammar: AnyGrammar | None = None,
        reject: float = 0.5,
        sentences: bool = False,
        longest_pause: float = Listening.longest_pause,
        wake: Texts | None = None,
        wake_seconds: float = Listening.wake_seconds,
        **settings: object,
    ) -> None:
        super().__init__(model, rate)
        self._model = model.with_settings({"reject": reject, **settings})
        wake_words = () if wake is None else tuple(as_texts(wake, "wake"))
        asked = Listening(sentences, longest_pause, wake_words, wake_seconds)
        engine = Engines(self._model)(speaker)
        self._listener = Listener(engine, self._rate, method, asked, grammar=self._fitted(grammar))

    def _fitted(self, grammar: AnyGrammar | None) -> Grammar:
        model = self._model if grammar is None else self._model.with_grammar(as_grammar(grammar))
        return model.require_words()

    def feed(self, samples: Floats) -> list[Given]:
        """The words or sentences that have become final. Times count from the start of the stream."""
        return cast(list[Given], list(self._listener.feed(self._checked(samples))))

    @property
    def partial(self) -> list[Word]:
        """The present guess at the words that have not been given yet."""
        return self._listener.partial

    def set_grammar(self, grammar: AnyGrammar | None) -> None:
        """Listen for other sentences from now on; with None, for the model's own."""
        self._listener.search(self._fitted(grammar))

    def flush(self) -> list[Given]:
        """What a long pause would give now. For a source that sends nothing while nobody speaks."""
        return cast(list[Given], list(self._listener.stall()))

    def close(self) -> list[Given]:
        """The last words or sentences."""
        self._is_closed = True
        return self.flush()


class StreamEnhancer(_Fed):
    """Removes noise from audio as it arrives. In all, as many samples come out as go in."""

    def __init__(
        self, model: Model, rate: int, *, speaker: str | None = None, **settings: object
    ) -> None:
        super().__init__(model, rate)
        self._enhancer = LiveEnhancer(model.with_settings(settings), self._rate, speaker)

    def feed(self, samples: Floats) -> Floats:
        """The samples that have become final, which may be none: float32 from -1 to 1."""
        return as_clipped_samples(self._enhancer.feed(self._checked(samples)))

    def close(self) -> Floats:
        """The rest."""
        self._is_closed = True
        return as_clipped_samples(self._enhancer.close())

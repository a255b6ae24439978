"""A model's voices, made ready for use."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, TypeVar

from nrem.decomposition.first_pass import FirstPass
from nrem.errors import log
from nrem.model.parts import Model, Voice

Part = TypeVar("Part")


class Engine:
    """One voice, and whatever the sources have prepared from it."""

    def __init__(self, model: Model, voice: Voice) -> None:
        self.model, self.voice = model, voice
        self._parts: dict[object, Any] = {}

    def ready(self, prepare: Callable[[Model, Voice], Part]) -> Part:
        """What `prepare` makes of this voice. It is called only the first time."""
        if prepare not in self._parts:
            self._parts[prepare] = prepare(self.model, self.voice)
        return self._parts[prepare]

    @property
    def first_pass(self) -> FirstPass:
        return self.ready(FirstPass)


class Engines:
    """Gives each speaker's engine. Utterances come sorted by speaker, so only the last one's
    is kept, and the pooled."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._pooled = Engine(model, model.pooled)
        self._engine = lru_cache(maxsize=1)(self._new_engine)
        self._strangers: set[str] = set()

    def _new_engine(self, speaker: str) -> Engine:
        return Engine(self._model, self._model.speakers[speaker]())

    def __call__(self, speaker: str | None = None) -> Engine:
        known = self._model.speakers
        if speaker and known and speaker not in known and speaker not in self._strangers:
            self._strangers.add(speaker)
            log.warning("the speaker %s is not in the model, and gets the pooled one", speaker)
        return self._engine(speaker) if speaker in known else self._pooled

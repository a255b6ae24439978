"""A model's voices, made ready for use."""

from functools import cached_property, lru_cache

from nrem.arrays import Floats
from nrem.decomposition.deconvolution import Deconvolver
from nrem.decomposition.exemplar_bank import ExemplarBank
from nrem.decomposition.first_pass import FirstPass
from nrem.errors import InputError, log
from nrem.model.parts import Model, Voice
from nrem.recognition.neighbours import Neighbours


class Engine:
    """One voice. Each part is prepared when first needed."""

    def __init__(self, model: Model, voice: Voice) -> None:
        self.model, self.voice = model, voice

    @cached_property
    def first_pass(self) -> FirstPass:
        return FirstPass(self.model, self.voice)

    @cached_property
    def bank(self) -> ExemplarBank:
        return ExemplarBank(self.model, self.voice)

    @cached_property
    def deconvolver(self) -> Deconvolver:
        return Deconvolver(self.model, self.voice)

    @cached_property
    def neighbours(self) -> Neighbours:
        return Neighbours(self.model, self.voice)

    def mapping(self, name: str, atoms: int) -> Floats:
        shape = atoms, self.model.topology.size * self.model.settings.training.basis_length
        if name not in self.voice.mappings or self.voice.mappings[name].shape != shape:
            raise InputError(
                "this model has no learnt labels for its atoms; train it with --learn-mapping"
            )
        return self.voice.mappings[name]


class Engines:
    """Gives each speaker's engine. Utterances come sorted by speaker, so only two are kept."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._engine = lru_cache(maxsize=2)(self._new_engine)
        self._strangers: set[str] = set()

    def _new_engine(self, speaker: str | None) -> Engine:
        return Engine(
            self._model, self._model.speakers[speaker]() if speaker else self._model.pooled
        )

    def __call__(self, speaker: str | None = None) -> Engine:
        known = self._model.speakers
        if speaker and known and speaker not in known and speaker not in self._strangers:
            self._strangers.add(speaker)
            log.warning("the speaker %s is not in the model, and gets the pooled one", speaker)
        return self._engine(speaker if speaker in known else None)

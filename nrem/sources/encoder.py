"""The takes as a source, matched in a speech encoder's frames. Those describe the word, not the voice."""

from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from functools import cached_property

import numpy as np

from nrem.arrays import Span
from nrem.confidence.cues import Cue
from nrem.confidence.takes import takes_archive
from nrem.confidence.wholeness import weakness
from nrem.encoder import decoys, templates
from nrem.encoder.bands import band_powers, from_mel_bands
from nrem.encoder.decoys import Decoys, nearest_decoy
from nrem.encoder.matching import Vocabulary, WordFit
from nrem.encoder.scanner import Scanner
from nrem.encoder.space import Encoder
from nrem.encoder.templates import TAIL, Template
from nrem.errors import InputError, blame
from nrem.features.spectrum import as_mono, spectrogram
from nrem.model.parts import Archives, Model, Voice
from nrem.search.proposals import Proposal
from nrem.settings.decoding import Curve, Scoring
from nrem.settings.methods import ENCODER_FILES
from nrem.sources.base import Learn, Needs, Source, for_all_voices
from nrem.sources.encoder_cues import (
    ANYONE,
    ANYONE_UNAIDED,
    AS_RECORDED,
    DECOY,
    NO_FIT,
    UNAIDED,
    Looks,
)
from nrem.sources.lesson import Lesson, Rewording
from nrem.sources.registry import hearing_of

ARCHIVE, TEMPLATES, DECOYS = ARCHIVES = ENCODER_FILES

# What a proposal gains for each row of its template, by its score; so a long word counts for more.
# Up to 0.3 it can only tip a balance. Beyond that it overrules a network that knows other voices.
_SCORES, _GAINS = (0.2, 0.3, 1.0), (0, 2.4, 56)
_BY_TAKES = Cue("proposals", (1.0, 0.2))  # with many takes, the network has heard many voices
_UNAIDED = 10  # times as much, since the GMMs are very sure of the wrong word in a new voice
_INSIDE = 0.4  # of a word, that must lie in the piece
_PART, _MISMATCH = (
    8,
    0.3,
)  # rows of a phrase, and how far their score may fall; on tests.bench.long_phrases


def _stored_encoder(model: Model, _: Voice | None = None) -> Encoder:
    with blame(ARCHIVE):
        return Encoder.from_archive(model.pooled.archive(ARCHIVE))


def stored_templates(model: Model) -> dict[str, Template]:
    dimensions = _stored_encoder(model).space.sounds.shape[1]
    with blame(TEMPLATES):
        found = templates.from_archive(model.pooled.archive(TEMPLATES), dimensions)
        if set(found) - set(model.lexicon):
            raise InputError("does not fit lexicon.txt")
    return found


def _vocabulary(model: Model, _: Voice) -> Vocabulary:
    return Vocabulary(stored_templates(model))


def _stored_decoys(model: Model, _: Voice | None = None) -> Decoys:
    dimensions = _stored_encoder(model).space.sounds.shape[1]
    with blame(DECOYS):
        return decoys.from_archive(model.pooled.archives.get(DECOYS, {}), dimensions)


def _stored(lesson: Lesson, encoder: Encoder, made: Mapping[str, Template], held: Decoys) -> Learn:
    from nrem.sources.encoder_training import with_decoys_from

    found = with_decoys_from(lesson.other_audio, held, encoder, made, lesson.model)
    archives = {
        ARCHIVE: encoder.as_archive(),
        TEMPLATES: templates.as_archive(made),
        DECOYS: decoys.as_archive(found),
        **takes_archive(lesson.model),
    }
    return for_all_voices({name: entries for name, entries in archives.items() if entries})


class EncodedTakes(Source):
    archive = ARCHIVE
    needs = Needs(audio=True)
    cues = (*AS_RECORDED, *UNAIDED, DECOY)

    @classmethod
    def require(cls, model: Model) -> None:
        if not cls.is_in(model):
            raise InputError(
                "this model has no encoder; nrem-extend --encoder tiny MODEL gives it one"
            )
        if not stored_templates(model):
            raise InputError(f"{TEMPLATES}: it holds no word")
        _stored_decoys(model)

    @classmethod
    def train(cls, lesson: Lesson) -> Learn | None:
        if not lesson.encoder:
            return None
        from nrem.sources.encoder_training import Recordings, encoder_for, templates_of

        model, rng = lesson.model, np.random.default_rng(lesson.model.settings.training.seed)
        recordings = Recordings(model, lesson.encoder.bands)
        encoder = encoder_for(lesson.encoder, recordings)
        return _stored(lesson, encoder, templates_of(model.lexicon, encoder, recordings, rng), {})

    @classmethod
    def extend(cls, lesson: Lesson, whole: Lesson) -> Learn | None:
        """Only the words that have new takes get new templates."""
        if not cls.is_in(model := whole.model):
            return None
        from nrem.sources.encoder_training import Recordings, templates_of

        encoder, rng = _stored_encoder(model), np.random.default_rng(model.settings.training.seed)
        new = templates_of(
            lesson.model.takes, encoder, Recordings(model, encoder.whisper.bands), rng
        )
        held = decoys.without_takes(_stored_decoys(model), new)
        return _stored(whole, encoder, {**stored_templates(model), **new}, held)

    @classmethod
    def reworded(cls, archives: Archives, rewording: Rewording) -> Archives:
        by_word = (name for name in (TEMPLATES, DECOYS) if name in archives)
        return archives | {name: rewording.applied_to(archives[name], "/") for name in by_word}

    @property
    def vocabulary(self) -> Vocabulary:
        return self.evidence.engine.ready(_vocabulary)

    @cached_property
    def _scanner(self) -> Scanner:
        """It lasts as long as the input, and has now heard this piece."""
        evidence, features = self.evidence, self.model.settings.features
        encoder, scanner = evidence.engine.ready(_stored_encoder), evidence.memory.get(Scanner)
        if not scanner or not scanner.start <= evidence.offset <= scanner.end:
            scanner = Scanner(encoder, self.vocabulary, evidence.offset)
        # A copy, since the pieces before this one may yet be asked about their words.
        scanner = evidence.memory[Scanner] = copy(scanner)
        assert evidence.audio  # as `needs` says
        heard = (scanner.end - evidence.offset) * features.seconds
        if heard * evidence.audio.rate < evidence.audio.length:
            spectra = spectrogram(evidence.audio.segment(heard, -1), features)
            scanner.add(band_powers(spectra, features, encoder.whisper.bands))
        if hearing := hearing_of(evidence):
            shares = as_mono(hearing.analysis.mask, features)
            scanner.mask(evidence.offset, shares @ from_mel_bands(features, encoder.whisper.bands))
        scanner.forget(evidence.offset)
        return scanner

    @cached_property
    def _found(self) -> tuple[list[WordFit], list[Proposal]]:
        """The words that fit, and those that the input has not finished yet."""
        scanner, offset, goes_on = self._scanner, self.evidence.offset, self.evidence.goes_on
        fits: list[WordFit] = []
        unfinished = []
        for word, start, end in scanner.stretches(offset, goes_on=goes_on):
            if goes_on and end + TAIL > scanner.end:
                unfinished.append(Proposal(word, max(start - offset, 0), self.frames, 0))
            elif excerpt := scanner.excerpt(start, end):
                fits += excerpt.fits(_SCORES[0])
        inside = [one for one in fits if one.end - offset >= _INSIDE * (one.end - one.start)]
        return inside, unfinished

    def proposals(self, scoring: Scoring) -> Iterator[Proposal]:
        (fits, unfinished), offset = self._found, self.evidence.offset
        for fit in fits:
            gain = len(fit.scores) * float(np.interp(fit.score, _SCORES, _GAINS))
            yield Proposal(fit.word, fit.start - offset, fit.end - offset, gain)
        yield from unfinished

    def fit(self, word: Span) -> WordFit | None:
        """Of a word that any source may have found."""
        start, end = self.evidence.offset + word.start, self.evidence.offset + word.end
        own = (one for one in self._found[0] if one.word == word.label)
        near = [one for one in own if min(one.end, end) - max(one.start, start) > (end - start) / 2]
        if near or not self.takes(word.label):
            return max(near, key=lambda one: one.score, default=None)
        excerpt = self._scanner.excerpt(start, end)
        return excerpt.fit(word.label) if excerpt else None

    def _looks(self, word: Span) -> Looks | None:
        """None if it has no takes, or is far shorter than they are."""
        close = self.fit(word)
        excerpt = self._scanner.excerpt(close.start, close.end, is_wide=True) if close else None
        if not (close and excerpt and (wide := excerpt.fit(word.label))):
            return None
        own_decoys = self.evidence.engine.ready(_stored_decoys).get(word.label, {})
        rival, decoy = excerpt.best_rival(word.label), nearest_decoy(own_decoys, excerpt.frames)
        return Looks(close, wide, rival, len(self.vocabulary.words), decoy)

    def _is_unaided(self, word: str) -> bool:
        hearing = hearing_of(self.evidence)
        return not hearing or word not in hearing.words

    def cue_values(self, word: Span) -> Sequence[float]:
        looks, has_takes = self._looks(word), self.takes(word.label)
        values = looks.values() if looks else NO_FIT if has_takes else {}
        unaided = (1, values.get("wide_look", 0)) if self._is_unaided(word.label) else (0, 0)
        deceit = looks.deceit if looks else 0
        return *(values.get(cue.name, 0) for cue in AS_RECORDED), *unaided, deceit

    def other_account(self, word: Span) -> Mapping[Cue, float]:
        if not (looks := self._looks(word)):
            return {}
        cues = ANYONE_UNAIDED if self._is_unaided(word.label) else ANYONE
        return dict(zip(cues, looks.values().values(), strict=True))

    def weakness(self, word: Span) -> float | None:
        close = self.fit(word)
        return weakness(close.scores, _PART, _MISMATCH) if close else None

    def takes(self, word: str) -> int | None:
        template = self.vocabulary.templates.get(word)
        return template.count if template else None

    @property
    def is_silenced(self) -> bool:
        return not any(self.model.settings.scoring.weight_encoder)

    def penalty(self, scoring: Scoring) -> float:
        return 25.0

    def weight(self, scoring: Scoring) -> Curve:
        return scoring.weight_encoder

    def word_weight(self, word: str) -> float:
        return _BY_TAKES.weight(self.takes(word) or 1) * (_UNAIDED if self._is_unaided(word) else 1)

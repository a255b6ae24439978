"""The takes as a source, matched in a speech encoder's frames. Those describe the word, not the voice."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np

from nrem.arrays import Span
from nrem.confidence.cues import Cue
from nrem.encoder import templates
from nrem.encoder.bands import band_powers, from_mel_bands
from nrem.encoder.matching import Fit, Vocabulary, Window
from nrem.encoder.scanner import Scanner
from nrem.encoder.space import Encoder
from nrem.encoder.templates import TAIL, Template
from nrem.errors import InputError, blame
from nrem.features.spectrum import as_mono, spectrogram
from nrem.model.parts import Model, Voice
from nrem.search.proposals import Proposal
from nrem.settings.decoding import Curve, Scoring
from nrem.sources.base import Learn, Needs, Source, for_all_voices
from nrem.sources.lesson import Lesson
from nrem.sources.registry import hearing_of

ARCHIVE, TEMPLATES = ARCHIVES = "encoder.ark", "templates.ark"

_SCORES, _GAINS = (0.2, 0.3, 1.0), (0, 2.4, 42)
_LEAST_SCORE = _SCORES[0]
_LEAST_INSIDE = 0.4  # of a word, that must lie in the piece


def _stored_encoder(model: Model, _: Voice | None = None) -> Encoder:
    with blame(ARCHIVE):
        return Encoder.from_archive(model.pooled.archive(ARCHIVE))


def _stored_templates(model: Model) -> dict[str, Template]:
    dimensions = _stored_encoder(model).space.sounds.shape[1]
    with blame(TEMPLATES):
        found = templates.from_archive(model.pooled.archive(TEMPLATES), dimensions)
        if not found or set(found) - set(model.lexicon):
            raise InputError("does not fit lexicon.txt")
    return found


def _vocabulary(model: Model, _: Voice) -> Vocabulary:
    return Vocabulary(_stored_templates(model))


def _stored(encoder: Encoder, made: Mapping[str, Template]) -> Learn:
    return for_all_voices({ARCHIVE: encoder.as_archive(), TEMPLATES: templates.as_archive(made)})


class EncodedTakes(Source):
    archive = ARCHIVE
    needs = Needs(audio=True)
    cues = tuple(Cue("e_" + n, (0, 0)) for n in "score weak ordinary missing rows rival speed first last alike ordmin overlap".split())

    @classmethod
    def require(cls, model: Model) -> None:
        if not cls.is_in(model):
            raise InputError("this model has no encoder; nrem-extend --encoder tiny MODEL gives it one")
        _stored_templates(model)

    @classmethod
    def train(cls, lesson: Lesson) -> Learn | None:
        if not lesson.encoder:
            return None
        from nrem.sources.encoder_training import Recordings, encoder_for, templates_of

        model, rng = lesson.model, np.random.default_rng(lesson.model.settings.training.seed)
        recordings = Recordings(model, lesson.encoder.bands)
        encoder = encoder_for(lesson.encoder, recordings)
        return _stored(encoder, templates_of(model.lexicon, encoder, recordings, rng))

    @classmethod
    def extend(cls, lesson: Lesson, whole: Lesson) -> Learn | None:
        """Only the words that have new takes get new templates."""
        if not cls.is_in(model := whole.model):
            return None
        from nrem.sources.encoder_training import Recordings, templates_of

        encoder, rng = _stored_encoder(model), np.random.default_rng(model.settings.training.seed)
        said = {span.label for key in lesson.model.speech for span in model.words_in(key)}
        new = templates_of(said, encoder, Recordings(model, encoder.whisper.bands), rng)
        return _stored(encoder, {**_stored_templates(model), **new})

    @property
    def vocabulary(self) -> Vocabulary:
        return self.evidence.engine.ready(_vocabulary)

    @cached_property
    def _scanner(self) -> Scanner:
        """It lasts as long as the input, and has now heard this piece."""
        evidence, features = self.evidence, self.model.settings.features
        encoder, scanner = evidence.engine.ready(_stored_encoder), evidence.memory.get(Scanner)
        if not scanner or scanner.end < evidence.offset:
            scanner = evidence.memory[Scanner] = Scanner(encoder, self.vocabulary, evidence.offset)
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
    def _found(self) -> tuple[list[tuple[Fit, Window]], list[Proposal]]:
        """The words that fit, and those that the input has not finished yet."""
        scanner, offset, goes_on = self._scanner, self.evidence.offset, self.evidence.goes_on
        fits, unfinished = [], []
        for word, start, end in scanner.stretches(offset, goes_on=goes_on):
            if goes_on and end + TAIL > scanner.end:
                unfinished.append(Proposal(word, max(start - offset, 0), self.frames, 0))
            elif window := scanner.window(start, end):
                fits += [
                    (fit, window)
                    for fit in window.fits(_LEAST_SCORE)
                    if fit.end - offset >= _LEAST_INSIDE * (fit.end - fit.start)
                ]
        return fits, unfinished

    def proposals(self, scoring: Scoring) -> Iterator[Proposal]:
        (fits, unfinished), offset = self._found, self.evidence.offset
        for fit, _ in fits:
            gain = len(fit.scores) * float(np.interp(fit.score, _SCORES, _GAINS))
            yield Proposal(fit.word, fit.start - offset, fit.end - offset, gain)
        yield from unfinished

    def fit(self, word: Span) -> tuple[Fit, Window] | None:
        """Of a word that any source may have found."""
        start, end = self.evidence.offset + word.start, self.evidence.offset + word.end
        own = [
            (fit, window)
            for fit, window in self._found[0]
            if fit.word == word.label and 2 * (min(fit.end, end) - max(fit.start, start)) > end - start
        ]
        if own:
            return max(own, key=lambda one: one[0].score)
        window = word.label in self.vocabulary.templates and self._scanner.window(start, end)
        return (fit, window) if window and (fit := window.fit(word.label)) else None

    def cue_values(self, word: Span) -> Sequence[float]:
        t = self.vocabulary.templates[word.label]
        n = len(t.rows)
        from nrem.encoder.space import at_unit_length as u
        alike = np.mean([(u(x) * t.rows).sum(1).mean() for x in t.takes.values()])
        if not (found := self.fit(word)):
            return 0, 0, 0.4, 0, n, 0, 1, 0, 0, alike, .3, 0
        f, w = found
        k = max(n // 4, 1)
        o = self.evidence.offset
        return f.score, f.weakest_third, f.heard.ordinary.mean(), f.missing, n, w.best_rival(word.label), (f.end - f.start) / 4 / n, f.scores[:k].mean(), f.scores[-k:].mean(), alike, np.convolve(f.heard.ordinary,np.ones(k)/k,"valid").min(), (min(f.end-o,word.end)-max(f.start-o,word.start))/(f.end-f.start)

    def weight(self, scoring: Scoring) -> Curve:
        return scoring.weight_encoder

"""Why an utterance was recognised as it was."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from nrem.arrays import Floats
from nrem.decomposition.matching import Match
from nrem.dictionary.tape import Origin
from nrem.enhancement.enhancer import ExemplarEnhancer
from nrem.errors import InputError
from nrem.evaluation.take_match import TakeMatch, take_match
from nrem.io.audio.samples import Audio
from nrem.io.datadir.utterance import Utterance
from nrem.model.parts import Model
from nrem.recognition.context import in_mel, noise_context
from nrem.recognition.fusion import Fusion
from nrem.recognition.judge import doubts
from nrem.recognition.pieces import Piece
from nrem.recognition.provenance import contributions, exemplars_of, matches_by_word
from nrem.recognition.recognizer import Recognizer
from nrem.recognition.words import Word, words_of
from nrem.settings.methods import SOURCES
from nrem.sources.base import Task
from nrem.sources.registry import source_named, sources_of

MAX_SECONDS = 60
_RIVALS, _EXEMPLARS = 3, 4


@dataclass(frozen=True)
class Part:
    """One unit of a word: what was heard, and the training exemplars that built it."""

    unit: str
    heard: Floats
    fitted: Floats
    exemplars: list[tuple[Origin, float, Floats]]  # with its share of the weight, and picture


@dataclass(frozen=True)
class Reason:
    word: Word
    rivals: list[tuple[str, float]]  # each with what it would cost more; "" is silence
    parts: list[Part]
    opinions: dict[str, list[tuple[str, float]]]  # likewise, the best words of each source alone
    doubts: list[tuple[str, float]]  # each with the log odds that it took from the confidence
    match: TakeMatch | None  # if the model has an encoder


@dataclass(frozen=True)
class Explanation:
    key: str
    seconds: float  # from one frame to the next
    snr: float
    spectrograms: Floats  # (3, frames, bands): noisy, speech and noise
    reasons: list[Reason]
    noisy: Audio
    enhanced: Audio
    reject: float  # the confidence below which a word is dropped


def _part(match: Match, observed: Floats, band_weights: Floats) -> Part:
    dictionary, strongest = match.dictionary, contributions(match)[:_EXEMPLARS]
    pictures = dictionary.exemplars.reshape(len(dictionary.exemplars), dictionary.length, -1)
    found = [
        (dictionary.sources[one.row], one.share, pictures[one.row] * band_weights)
        for one in strongest
    ]
    unit, start, end = match.span
    return Part(unit, observed[start:end], match.speech, found)


def _ranked(costs: dict[str, float]) -> list[tuple[str, float]]:
    return sorted(((name, max(cost, 0)) for name, cost in costs.items()), key=lambda pair: pair[1])


def _opinions(recognizer: Recognizer, piece: Piece) -> dict[str, list[dict[str, float]]]:
    """For each source that fusion weighs, what it alone would have heard in each word's place."""
    evidence, scoring = piece.evidence, recognizer.model.settings.scoring
    if recognizer.method is not Fusion:
        return {}
    names = {source_named(name): name for name in SOURCES}
    alone = (one for one in sources_of(evidence) if type(one) in names)
    weighed = {names[type(one)]: one for one in alone if any(one.weight(scoring))}
    is_last = piece.frames == evidence.frames
    task = Task(recognizer.graph(evidence.engine), scoring, piece.lattice.origin, is_last)
    return {
        name: piece.rivals(source.lattice(task))
        for name, source in (weighed | {"nrem": exemplars_of(piece, recognizer.method)}).items()
    }


def _reasons(recognizer: Recognizer, piece: Piece) -> Iterator[Reason]:
    model, exemplars = recognizer.model, exemplars_of(piece, recognizer.method)
    matches, opinions = matches_by_word(piece, recognizer.method), _opinions(recognizer, piece)
    words = words_of(piece, recognizer.method)
    for n, (word, span, rivals) in enumerate(zip(words, piece.spans, piece.rivals(), strict=True)):
        parts = [_part(one, exemplars.analysis.observed, model.band_weights) for one in matches[n]]
        others = [rival for rival in _ranked(rivals) if rival[0] != word.word][:_RIVALS]
        alone = {name: _ranked(found[n])[:_RIVALS] for name, found in opinions.items()}
        match = take_match(piece.evidence, span)
        yield Reason(word, others, parts, alone, doubts(piece.evidence, span), match)


def explain(model: Model, utterance: Utterance, method: str) -> Explanation:
    audio, features = utterance.audio(), model.settings.features
    context = noise_context(utterance, model.settings.search.context_seconds)
    if audio.length > MAX_SECONDS * audio.rate:
        raise InputError(f"longer than the limit of {MAX_SECONDS} s; explain a segment of it")
    mel, around = in_mel(audio, context, features)
    recognizer, spectrograms = Recognizer(model, method), np.zeros((3, *mel.shape), np.float32)
    reasons: list[Reason] = []
    snrs = []
    for piece in recognizer.pieces(mel, around, utterance.speaker, audio):
        analysis = exemplars_of(piece, recognizer.method).analysis
        layers = np.array([analysis.observed, analysis.speech, analysis.noise])[:, : piece.frames]
        frames = slice(piece.offset, piece.offset + piece.frames)
        spectrograms[:, frames] = layers * analysis.gains * piece.evidence.level
        spectrograms[::2, frames] += piece.evidence.removed[: piece.frames] * model.band_weights
        snrs.append(analysis.snr)
        reasons += _reasons(recognizer, piece)
    if not snrs:
        raise InputError("silent, or too short to hold a word; there is nothing to explain")
    enhanced = ExemplarEnhancer(model, "guided").enhance(audio, context, utterance.speaker)
    return Explanation(
        utterance.key,
        features.seconds,
        float(np.mean(snrs)),
        spectrograms,
        reasons,
        audio,
        Audio.of(enhanced, audio.rate),
        model.settings.search.reject,
    )

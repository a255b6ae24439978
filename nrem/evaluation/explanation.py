"""Why an utterance was recognised as it was."""

from dataclasses import dataclass

import numpy as np

from nrem.arrays import Floats
from nrem.decomposition.matching import Match
from nrem.dictionary.tape import Source
from nrem.enhancement.enhancer import Enhancer
from nrem.errors import InputError
from nrem.features.spectrum import mel_magnitudes
from nrem.io.audio import Audio
from nrem.io.datadir import Utterance
from nrem.model.parts import Model
from nrem.recognition.context import noise_context
from nrem.recognition.methods import path_matches
from nrem.recognition.recognizer import Recognizer, Word

MAX_SECONDS = 60
_RIVALS, _EXEMPLARS = 3, 4


@dataclass(frozen=True)
class Part:
    """One unit of a word: what was heard, and the training exemplars that built it."""

    unit: str
    heard: Floats
    fitted: Floats
    exemplars: list[
        tuple[Source, float, Floats]
    ]  # each with its share of the weight, and its picture


@dataclass(frozen=True)
class Reason:
    word: Word
    rivals: list[tuple[str, float]]  # each with what it would cost more; "" is silence
    parts: list[Part]


@dataclass(frozen=True)
class Explanation:
    key: str
    seconds: float  # from one frame to the next
    snr: float
    spectrograms: Floats  # (3, frames, bands): noisy, speech and noise
    reasons: list[Reason]
    noisy: Audio
    enhanced: Audio


def _part(match: Match, observed: Floats, band_weights: Floats) -> Part:
    shares, dictionary = match.weights / max(match.weights.sum(), 1e-30), match.dictionary
    exemplars = [
        (
            dictionary.sources[n],
            float(shares[n]),
            dictionary.exemplars[n].reshape(dictionary.length, -1) * band_weights,
        )
        for n in np.argsort(-shares)[:_EXEMPLARS]
        if shares[n] > 0.005
    ]
    return Part(
        match.span.label, observed[match.span.start : match.span.end], match.speech, exemplars
    )


def explain(model: Model, utterance: Utterance, method: str) -> Explanation:
    audio, context, features = utterance.audio(), noise_context(utterance), model.settings.features
    if audio.length > MAX_SECONDS * audio.rate:
        raise InputError(f"longer than the limit of {MAX_SECONDS} s; explain a segment of it")
    mel, *around = (mel_magnitudes(part, features) for part in (audio, *context))
    recognizer, spectrograms, reasons, snrs = (
        Recognizer(model, method),
        np.zeros((3, *mel.shape), np.float32),
        [],
        [],
    )
    for piece in recognizer.pieces(mel, around, utterance.speaker):
        analysis, matches = (
            piece.evidence.analysis,
            path_matches(piece.evidence, piece.lattice, piece.path),
        )
        layers = np.array([analysis.observed, analysis.speech, analysis.noise])[:, : piece.frames]
        spectrograms[:, piece.offset : piece.offset + piece.frames] = (
            layers * analysis.gains * piece.evidence.level
        )
        snrs.append(analysis.snr)
        for word, span, rivals in zip(
            recognizer.words(piece), piece.spans, piece.rivals(), strict=True
        ):
            others = sorted(
                ((name, max(cost, 0)) for name, cost in rivals.items() if name != word.word),
                key=lambda rival: rival[1],
            )
            parts = [
                _part(match, analysis.observed, model.band_weights)
                for match in matches
                if span.start <= match.span.start < span.end
            ]
            reasons.append(Reason(word, others[:_RIVALS], parts))
    if not snrs:
        raise InputError("silent, or too short to hold a word; there is nothing to explain")
    enhanced = Audio.of(Enhancer(model).enhance(audio, context, utterance.speaker), audio.rate)
    return Explanation(
        utterance.key,
        features.seconds,
        float(np.mean(snrs)),
        spectrograms,
        reasons,
        audio,
        enhanced,
    )

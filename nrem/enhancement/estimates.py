"""Estimates of the speech and the noise in every STFT bin, by each exemplar method."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import NamedTuple

import numpy as np

from nrem.arrays import SILENCE, Floats
from nrem.decomposition.first_pass import Examples, FirstPass
from nrem.decomposition.separation import Separation, ratio_gains
from nrem.dictionary.tape import LongTape
from nrem.enhancement.refiner import by_networks
from nrem.enhancement.resolution import coupled_detail, resample, to_bins
from nrem.features.level import level
from nrem.features.spectrum import first_sample, spectrogram
from nrem.features.stft import Stft
from nrem.io.audio.samples import Audio
from nrem.io.kaldi.mapped import let_go
from nrem.model.parts import Model, Voice
from nrem.recognition.cutting import wordless_pieces
from nrem.recognition.fusion import Fusion, GuidedExemplars
from nrem.recognition.judge import confidences
from nrem.recognition.pieces import Piece
from nrem.recognition.recognizer import Recognizer
from nrem.settings.features import Features
from nrem.sources.engine import Engine, Engines
from nrem.sources.nmd import Templates
from nrem.sources.nrem import ExemplarMatching
from nrem.sources.registry import hearing_of

_SAMPLE = 200  # training utterances that show how strong each bin usually is
# The least gain. Digital silence in the pauses is like nothing that a recogniser was trained on.
NOISE_FLOOR = 0.03

# From the magnitudes that were heard, their frequencies and the parts of an estimate, to gains.
GainRule = Callable[..., Floats]


def by_ratio(heard: Floats, hertz: Floats, speech: Floats, noise: Floats) -> Floats:
    return ratio_gains(speech, noise)


class Estimate(NamedTuple):
    """Magnitudes in the model's STFT bins, from frame `offset` of the utterance."""

    offset: int
    parts: Sequence[Floats]  # each (frames, bins or 1): speech, noise, and more for `rule`
    rule: GainRule = by_ratio
    least_gain: float = NOISE_FLOOR

    def on(self, stft: Stft, frames: range, settings: Features) -> list[Floats]:
        """Its parts, at the times and frequencies of another STFT."""
        centre = (first_sample(settings) + settings.window / 2) / settings.sample_frequency
        times = (stft.times(frames) - centre) / settings.seconds - self.offset
        bins = stft.hertz / settings.sample_frequency * settings.fft_size
        return [resample(resample(part, times, 0), bins, 1) for part in self.parts]

    def after(self, earlier: "Estimate | None", frames: int) -> "Estimate":
        """With up to that many frames of the estimate before it in front."""
        if earlier is None:
            return self
        start = max(self.offset - frames, earlier.offset)
        past = slice(start - earlier.offset, self.offset - earlier.offset)
        pairs = zip(earlier.parts, self.parts, strict=True)
        parts = [np.concatenate([old[past], new]) for old, new in pairs]
        return self._replace(offset=start, parts=parts)

    def filtered(self, stft: Stft, settings: Features, spectra: Floats, frames: range) -> Floats:
        heard = np.abs(spectra).mean(axis=1) / np.linalg.norm(stft.window)
        gains = self.rule(heard, stft.hertz, *self.on(stft, frames, settings))
        return spectra * np.maximum(gains, self.least_gain)[:, None]


def mel_estimate(piece: Piece, separation: Separation) -> Estimate:
    evidence, features = piece.evidence, piece.evidence.model.settings.features
    speech, noise = (
        evidence.as_mel(part * separation.gains) for part in (separation.speech, separation.noise)
    )
    parts = speech, noise + evidence.removed
    return Estimate(piece.offset, [to_bins(part, features) for part in parts])


def guided_estimate(piece: Piece) -> Estimate:
    """All that the model knows of a piece, for the refiner to weigh. It may have no words."""
    evidence, features = piece.evidence, piece.evidence.model.settings.features
    exemplars, hearing = evidence.source(GuidedExemplars), hearing_of(evidence)
    analysis = exemplars.analysis
    rebuilt, sureness = np.zeros_like(evidence.observed), np.zeros(evidence.frames, np.float32)
    if words := piece.spans:
        for match in exemplars.matches(piece.lattice, piece.path):
            unit, start, end = match.span
            rebuilt[start:end] = match.speech * analysis.gains * (unit != SILENCE)
        for word, confidence in zip(words, confidences(piece, Fusion.temperature), strict=True):
            sureness[word.start : word.end] = confidence
    pauses = hearing.pause if hearing else 1 - analysis.speech_frames().astype(np.float32)
    parts = (
        *mel_estimate(piece, analysis).parts,
        to_bins(evidence.as_mel(rebuilt), features),
        pauses[:, None],
        sureness[:, None],
    )
    return Estimate(piece.offset, parts, by_networks)


@dataclass(frozen=True)
class Recording:
    """An utterance to enhance."""

    audio: Audio
    context: list[Audio]
    speaker: str | None
    settings: Features
    mel: Floats
    mel_context: list[Floats]

    @cached_property
    def context_spectra(self) -> list[Floats]:
        return [spectrogram(part, self.settings) for part in self.context]

    def spectra(self, offset: int, frames: int) -> Floats:
        """STFT magnitudes of some frames; the last is repeated past the end."""
        seconds, duration = self.settings.seconds, self.audio.length / self.audio.rate
        end = min((offset + frames + 1) * seconds + self.settings.frame_length / 1000, duration)
        found = spectrogram(self.audio.segment(min(offset * seconds, end), end), self.settings)
        return found[np.minimum(np.arange(frames), len(found) - 1)]


Estimates = Iterator[tuple[Estimate, int]]  # each with the frame up to which it is to be used


class Separator:
    """The exemplar methods' estimates of speech and noise."""

    def __init__(self, model: Model) -> None:
        self._model, self._settings = model, model.settings.features
        self._engine = Engines(model)
        self._recognizer = cache(partial(Recognizer, model))
        self._full_passes: dict[Engine, FirstPass] = {}

    def _levelled_spectra(self, name: str, key: str) -> Floats:
        """A recording of "speech" or "noise", at the level that it has on the tape of bands."""
        mel = getattr(self._model, name)[key]
        _, scale = self._model.prepared(mel)
        let_go(mel)
        return self._model.spectra[name][key] / np.float32(scale)

    @cached_property
    def _spectra(self) -> dict[str, LongTape]:
        return {
            name: LongTape(getattr(self._model, name), partial(self._levelled_spectra, name))
            for name in ("speech", "noise")
        }

    def _estimate(
        self, piece: Piece, separation: Separation, recording: Recording, is_coupled: bool
    ) -> Estimate:
        speech, noise = mel_estimate(piece, separation).parts
        if is_coupled:
            spectra: dict[str, Floats | LongTape] = dict(self._spectra)
            spectra["input"] = recording.spectra(piece.offset, len(speech))
            if recording.context:
                spectra["context"] = np.concatenate(recording.context_spectra)
            speech *= coupled_detail(separation.speech_blends, spectra, self._settings)
            noise *= coupled_detail(separation.noise_blends, spectra, self._settings)
        return Estimate(piece.offset, (speech, noise))

    def _pieces(self, recording: Recording, method: str = "") -> Iterator[tuple[Piece, int]]:
        """With no method, no words are sought."""
        mel, context, speaker = recording.mel, recording.mel_context, recording.speaker
        if not method:
            return wordless_pieces(self._engine(speaker), mel, context)
        pieces = self._recognizer(method).pieces(mel, context, speaker, recording.audio)
        return ((piece, piece.offset + piece.frames) for piece in pieces)

    def by_basis(self, recording: Recording, is_coupled: bool) -> Estimates:
        for piece, end in self._pieces(recording):
            yield self._estimate(piece, piece.evidence.analysis, recording, is_coupled), end

    def by_templates(self, recording: Recording) -> Estimates:
        for piece, end in self._pieces(recording):
            yield mel_estimate(piece, piece.evidence.source(Templates).deconvolution), end

    def by_path(self, recording: Recording, is_coupled: bool) -> Estimates:
        for piece, end in self._pieces(recording, "nrem"):
            exemplars = piece.evidence.source(ExemplarMatching)
            separation = exemplars.separation(piece.lattice, piece.path)
            yield self._estimate(piece, separation, recording, is_coupled), end

    def by_words(self, recording: Recording) -> Estimates:
        is_heard = False
        for piece, end in self._pieces(recording, "fusion") if self._model.lexicon else ():
            is_heard = True
            yield guided_estimate(piece), end
        for piece, end in () if is_heard else self._pieces(recording):
            yield guided_estimate(piece), end

    def _some_spectra(self) -> Iterator[Floats]:
        keys = list(self._model.speech)
        return (self._levelled_spectra("speech", key) for key in keys[:: len(keys) // _SAMPLE + 1])

    @cached_property
    def _bin_weights(self) -> Floats:
        power = np.square(np.concatenate(list(self._some_spectra()))).mean(axis=0)
        return np.maximum(power, 1e-4 * power.mean()) ** -0.5

    def _full_examples(self, voice: Voice) -> Examples:
        """The first pass's speech and noise in STFT bins. The tape holds only the speech atoms."""
        model, weights = self._model, self._bin_weights
        frames = self._spectra["speech"].locate(voice.basis, model.settings.training.basis_length)
        used, places = np.unique(frames, return_inverse=True)
        return Examples(
            tape=self._spectra["speech"][used] * weights,
            atoms=places.reshape(frames.shape),
            utterances=[part * weights for part in self._some_spectra()],
            noise=[self._levelled_spectra("noise", key) * weights for key in model.noise],
        )

    def by_full_basis(self, recording: Recording) -> Estimates:
        """The single dictionary at full resolution, with no mel bands at all."""
        engine, weights = self._engine(recording.speaker), self._bin_weights
        if engine not in self._full_passes:
            self._full_passes.clear()
            examples = self._full_examples(engine.voice)
            self._full_passes[engine] = FirstPass(self._model, engine.voice, examples)
        first_pass = self._full_passes[engine]
        for piece, end in self._pieces(recording):
            frames = max(piece.evidence.frames, first_pass.length)
            observed = recording.spectra(piece.offset, frames) * weights
            scale = np.float32(level(observed))
            context = [part * weights / scale for part in recording.context_spectra]
            analysis = first_pass.analyze(observed / scale, context)
            yield Estimate(piece.offset, (analysis.speech, analysis.noise)), end


ESTIMATORS: dict[str, Callable[[Separator, Recording], Estimates]] = {
    "guided": Separator.by_words,
    "fe": partial(Separator.by_basis, is_coupled=False),
    "fe-coupled": partial(Separator.by_basis, is_coupled=True),
    "fe-spec": Separator.by_full_basis,
    "nrem": partial(Separator.by_path, is_coupled=False),
    "nrem-coupled": partial(Separator.by_path, is_coupled=True),
    "nmd": Separator.by_templates,
}

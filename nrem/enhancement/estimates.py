"""Estimates of the speech and the noise in every STFT bin, by each exemplar method."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import NamedTuple

import numpy as np

from nrem.arrays import SILENCE, Floats, Span
from nrem.decomposition.confirmation import confirmed_speech
from nrem.decomposition.first_pass import Examples, FirstPass
from nrem.decomposition.separation import Separation
from nrem.dictionary.tape import LongTape
from nrem.enhancement.gains import NOISE_FLOOR, GainRule, by_ratio, by_words
from nrem.enhancement.refiner import by_network
from nrem.enhancement.resolution import coupled_detail, resample, to_bins
from nrem.features.level import level
from nrem.features.spectrum import first_sample, spectrogram
from nrem.features.stft import Stft
from nrem.io.audio.samples import Audio
from nrem.io.kaldi.mapped import let_go
from nrem.model.parts import Model, Voice
from nrem.recognition.fusion import GuidedExemplars
from nrem.recognition.pieces import Piece
from nrem.recognition.recognizer import Recognizer
from nrem.recognition.survey import overlapping_pieces
from nrem.settings.features import Features
from nrem.sources.dnn import Hybrid, has_network
from nrem.sources.engine import Engine, Engines
from nrem.sources.evidence import Evidence
from nrem.sources.nmd import Templates
from nrem.sources.nrem import ExemplarMatching

_SAMPLE = 200  # training utterances that show how strong each bin usually is


class Estimate(NamedTuple):
    """Magnitudes in the model's STFT bins, from frame `offset` of the utterance."""

    offset: int
    parts: Sequence[Floats]  # each (frames, bins or 1): speech, noise, and more for `rule`
    rule: GainRule = by_ratio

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
        return Estimate(start, [np.concatenate([old[past], new]) for old, new in pairs], self.rule)

    def filtered(self, stft: Stft, settings: Features, spectra: Floats, frames: range) -> Floats:
        heard = np.abs(spectra).mean(axis=1) / np.linalg.norm(stft.window)
        gains = self.rule(heard, stft.hertz, *self.on(stft, frames, settings))
        return spectra * np.maximum(gains, NOISE_FLOOR)[:, None]


def mel_estimate(evidence: Evidence, separation: Separation, offset: int) -> Estimate:
    bands = (
        evidence.as_mel(part * separation.gains) for part in (separation.speech, separation.noise)
    )
    return Estimate(offset, [to_bins(part, evidence.model.settings.features) for part in bands])


def fused_estimate(piece: Piece) -> Estimate:
    """The network's speech and noise, the speech that the words' exemplars rebuild, and the pauses."""
    evidence, features = piece.evidence, piece.evidence.model.settings.features
    network, exemplars = evidence.source(Hybrid), evidence.source(GuidedExemplars)
    rebuilt = np.zeros_like(evidence.observed)
    for match in exemplars.matches(piece.lattice, piece.path):
        rebuilt[match.span.start : match.span.end] = match.speech * (match.span.label != SILENCE)
    bands = network.analysis.speech, network.analysis.noise, rebuilt
    parts = [to_bins(evidence.as_mel(part), features) for part in bands]
    return Estimate(piece.offset, [*parts, network.outputs.chances[:, :1]], by_network)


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
        self,
        evidence: Evidence,
        separation: Separation,
        recording: Recording,
        offset: int,
        is_coupled: bool,
    ) -> Estimate:
        speech, noise = mel_estimate(evidence, separation, offset).parts
        if is_coupled:
            spectra: dict[str, Floats | LongTape] = dict(self._spectra)
            spectra["input"] = recording.spectra(offset, len(speech))
            if recording.context:
                spectra["context"] = np.concatenate(recording.context_spectra)
            speech *= coupled_detail(separation.speech_blends, spectra, self._settings)
            noise *= coupled_detail(separation.noise_blends, spectra, self._settings)
        return Estimate(offset, (speech, noise))

    def _evidence(self, recording: Recording) -> Iterator[tuple[Evidence, int, int]]:
        engine = self._engine(recording.speaker)
        for frames, end in overlapping_pieces(recording.mel):
            yield Evidence(engine, recording.mel[frames], recording.mel_context), frames.start, end

    def by_basis(self, recording: Recording, is_coupled: bool) -> Estimates:
        for evidence, offset, end in self._evidence(recording):
            yield self._estimate(evidence, evidence.analysis, recording, offset, is_coupled), end

    def by_templates(self, recording: Recording) -> Estimates:
        for evidence, offset, end in self._evidence(recording):
            separation = evidence.source(Templates).deconvolution
            yield self._estimate(evidence, separation, recording, offset, False), end

    def _pieces(self, recording: Recording, method: str) -> Iterator[Piece]:
        recognizer = self._recognizer(method)
        return recognizer.pieces(recording.mel, recording.mel_context, recording.speaker)

    def by_path(self, recording: Recording, is_coupled: bool) -> Estimates:
        for piece in self._pieces(recording, "nrem"):
            separation = piece.evidence.source(ExemplarMatching).separation(
                piece.lattice, piece.path
            )
            yield (
                self._estimate(piece.evidence, separation, recording, piece.offset, is_coupled),
                piece.offset + piece.frames,
            )

    def _guided(
        self, evidence: Evidence, words: list[Span], recording: Recording, offset: int
    ) -> Estimate:
        estimate = self._estimate(evidence, evidence.analysis, recording, offset, True)
        confirmed, speaking = estimate.parts[0], evidence.analysis.speech_frames()
        if words:
            separation = confirmed_speech(self._model, evidence.analysis, words)
            confirmed = self._estimate(evidence, separation, recording, offset, True).parts[0]
            speaking = np.zeros_like(speaking)
            for _, start, end in words:
                speaking[max(start - 2, 0) : end + 2] = True
        pauses = (~speaking[:, None]).astype(np.float32)
        return Estimate(offset, (*estimate.parts, confirmed, pauses), by_words)

    def by_network(self, recording: Recording) -> Estimates:
        is_heard = False
        for piece in self._pieces(recording, "fusion"):
            is_heard = True
            yield fused_estimate(piece), piece.offset + piece.frames
        if not is_heard:
            yield from self.by_words(recording)

    def by_best(self, recording: Recording) -> Estimates:
        return (self.by_network if has_network(self._model) else self.by_words)(recording)

    def by_words(self, recording: Recording) -> Estimates:
        """The first pass, checked against the words, if the model knows any."""
        is_heard = False
        for piece in self._pieces(recording, "fusion") if self._model.lexicon else ():
            is_heard = True
            words = replace(piece, path=piece.lattice.best_path() if piece.path else []).spans
            yield (
                self._guided(piece.evidence, words, recording, piece.offset),
                piece.offset + piece.frames,
            )
        for evidence, offset, end in () if is_heard else self._evidence(recording):
            yield self._guided(evidence, [], recording, offset), end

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
        for frames, end in overlapping_pieces(recording.mel):
            observed = (
                recording.spectra(frames.start, max(frames.stop - frames.start, first_pass.length))
                * weights
            )
            scale = np.float32(level(observed))
            analysis = first_pass.analyze(
                observed / scale, [part * weights / scale for part in recording.context_spectra]
            )
            yield Estimate(frames.start, (analysis.speech, analysis.noise)), end


ESTIMATORS: dict[str, Callable[[Separator, Recording], Estimates]] = {
    "guided": Separator.by_best,
    "fe": partial(Separator.by_basis, is_coupled=False),
    "fe-coupled": partial(Separator.by_basis, is_coupled=True),
    "fe-spec": Separator.by_full_basis,
    "nrem": partial(Separator.by_path, is_coupled=False),
    "nrem-coupled": partial(Separator.by_path, is_coupled=True),
    "nmd": Separator.by_templates,
}

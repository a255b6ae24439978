"""Estimates of the speech and the noise in every STFT bin, by each exemplar method."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import NamedTuple

import numpy as np

from nrem.arrays import Floats, Span
from nrem.decomposition.confirmation import confirmed_speech
from nrem.decomposition.first_pass import FirstPass
from nrem.decomposition.separation import Separation
from nrem.enhancement.resolution import coupled_detail, resample, to_bins
from nrem.features.level import level
from nrem.features.spectrum import first_sample, mel_magnitudes, spectrogram
from nrem.features.stft import Stft
from nrem.io.audio import Audio
from nrem.model.parts import Model
from nrem.recognition.engine import Engine, Engines
from nrem.recognition.evidence import Evidence
from nrem.recognition.methods import path_separation
from nrem.recognition.recognizer import Piece, Recognizer
from nrem.recognition.survey import overlapping_pieces
from nrem.settings.features import Features


class Estimate(NamedTuple):
    """Speech and noise magnitudes in the model's STFT bins, from frame `offset` of the utterance."""

    offset: int
    speech: Floats
    noise: Floats
    confirmed: Floats | None = None  # the speech that belongs to the recognised words
    pauses: Floats | None = None  # (frames, 1): 1 where there is no speech

    def on(self, stft: Stft, frames: range, settings: Features) -> list[Floats]:
        """What there is of it, at the times and frequencies of another STFT."""
        centre = (first_sample(settings) + settings.window / 2) / settings.sample_frequency
        times = (stft.times(frames) - centre) / settings.seconds - self.offset
        bins = stft.hertz / settings.sample_frequency * settings.fft_size
        return [
            resample(resample(part, times, 0), bins, 1) for part in self[1:] if part is not None
        ]


@dataclass(frozen=True)
class Recording:
    """An utterance to enhance."""

    audio: Audio
    context: list[Audio]
    speaker: str | None
    settings: Features

    @cached_property
    def mel(self) -> Floats:
        return mel_magnitudes(self.audio, self.settings)

    @cached_property
    def mel_context(self) -> list[Floats]:
        return [mel_magnitudes(part, self.settings) for part in self.context]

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

    @cached_property
    def _spectra(self) -> dict[str, Floats]:
        """Tapes of full spectra, each recording at the level that it has on the tape of bands."""
        model = self._model
        return {
            name: np.concatenate(
                [
                    values / np.float32(model.prepared(getattr(model, name)[key])[1])
                    for key, values in model.spectra(name)
                ]
            )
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
        speech, noise = (
            to_bins(evidence.as_mel(part * separation.gains), self._settings)
            for part in (separation.speech, separation.noise)
        )
        if is_coupled:
            spectra = self._spectra | {"input": recording.spectra(offset, len(speech))}
            if recording.context:
                spectra["context"] = np.concatenate(recording.context_spectra)
            speech *= coupled_detail(separation.speech_blends, spectra, self._settings)
            noise *= coupled_detail(separation.noise_blends, spectra, self._settings)
        return Estimate(offset, speech, noise)

    def _evidence(self, recording: Recording) -> Iterator[tuple[Evidence, int, int]]:
        engine = self._engine(recording.speaker)
        for frames, end in overlapping_pieces(recording.mel):
            yield Evidence(engine, recording.mel[frames], recording.mel_context), frames.start, end

    def by_basis(self, recording: Recording, is_coupled: bool) -> Estimates:
        for evidence, offset, end in self._evidence(recording):
            yield self._estimate(evidence, evidence.analysis, recording, offset, is_coupled), end

    def by_templates(self, recording: Recording) -> Estimates:
        for evidence, offset, end in self._evidence(recording):
            yield self._estimate(evidence, evidence.deconvolution, recording, offset, False), end

    def _pieces(self, recording: Recording, method: str) -> Iterator[Piece]:
        return self._recognizer(method).pieces(
            recording.mel, recording.mel_context, recording.speaker
        )

    def by_path(self, recording: Recording, is_coupled: bool) -> Estimates:
        for piece in self._pieces(recording, "nrem"):
            separation = path_separation(piece.evidence, piece.lattice, piece.path)
            yield (
                self._estimate(piece.evidence, separation, recording, piece.offset, is_coupled),
                piece.offset + piece.frames,
            )

    def _guided(
        self, evidence: Evidence, words: list[Span], recording: Recording, offset: int
    ) -> Estimate:
        estimate = self._estimate(evidence, evidence.analysis, recording, offset, True)
        confirmed, speaking = estimate.speech, evidence.analysis.speech_frames()
        if words:
            separation = confirmed_speech(self._model, evidence.analysis, words)
            confirmed, speaking = (
                self._estimate(evidence, separation, recording, offset, True).speech,
                np.zeros_like(speaking),
            )
            for _, start, end in words:
                speaking[max(start - 2, 0) : end + 2] = True
        return estimate._replace(
            confirmed=confirmed, pauses=(~speaking[:, None]).astype(np.float32)
        )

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

    @cached_property
    def _bin_weights(self) -> Floats:
        power = np.square(self._spectra["speech"]).mean(axis=0)
        return np.maximum(power, 1e-4 * power.mean()) ** -0.5

    def by_full_basis(self, recording: Recording) -> Estimates:
        """The single dictionary at full resolution, with no mel bands at all."""
        engine, weights = self._engine(recording.speaker), self._bin_weights
        if engine not in self._full_passes:
            ends = np.cumsum([len(part) for part in self._model.noise.values()])
            speech, noise = (
                self._spectra["speech"] * weights,
                np.split(self._spectra["noise"] * weights, ends[:-1]),
            )
            self._full_passes = {engine: FirstPass(self._model, engine.voice, speech, noise)}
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
            yield Estimate(frames.start, analysis.speech, analysis.noise), end


ESTIMATORS: dict[str, Callable[[Separator, Recording], Estimates]] = {
    "guided": Separator.by_words,
    "fe": partial(Separator.by_basis, is_coupled=False),
    "fe-coupled": partial(Separator.by_basis, is_coupled=True),
    "fe-spec": Separator.by_full_basis,
    "nrem": partial(Separator.by_path, is_coupled=False),
    "nrem-coupled": partial(Separator.by_path, is_coupled=True),
    "nmd": Separator.by_templates,
}

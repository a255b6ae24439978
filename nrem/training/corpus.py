"""Training recordings, read and turned into mel magnitudes."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from nrem.arrays import Floats
from nrem.dictionary.noise import GENERATED, SEQUENCE_FRAMES, split_sequences
from nrem.errors import InputError, blame, log
from nrem.features.level import level
from nrem.features.mixing import generated_noise
from nrem.features.spectrum import frame_count, mel_magnitudes, spectrogram
from nrem.gmm.training import check_alignable
from nrem.io.audio.samples import Audio
from nrem.io.datadir.audio_folder import listed
from nrem.io.datadir.utterance import Utterance, is_synthetic
from nrem.io.kaldi.mapped import OnDemand
from nrem.model.parts import Model, Placement
from nrem.recognition.context import in_mel, noise_context
from nrem.settings.features import MAX_DEFAULT_RATE, Features
from nrem.training.repeats import find_repeats
from nrem.training.tight_takes import with_pauses

MAX_NOISE_SEQUENCES = 800  # as in thesis 5.4.2
_GENERATED_SEQUENCES = 40
_MOST_FRAMES = 300_000  # of other speech, and of the noise around segments
_AUDIBLE = 0.1  # of the speech's level
_OTHER_PIECE = 1000  # frames that share one level

Reject = Callable[[str, InputError], None]  # told of each utterance that cannot be used


def raise_error(key: str, error: InputError) -> None:
    raise InputError(f"{key}: {error}") from None


def blame_recording(role: str, utterance: Utterance) -> AbstractContextManager[None]:
    """Not by its key, which has a number in front that the user never gave it."""
    return blame(f"{role} {utterance.recording}")


@dataclass(frozen=True)
class Corpus:
    settings: Features
    utterances: dict[str, Utterance] = field(default_factory=dict)
    mel: dict[str, Floats] = field(default_factory=dict)
    pads_takes: bool = False  # not if times within the recordings are given from outside

    def _is_take(self, utterance: Utterance) -> bool:
        return self.pads_takes and len(utterance.words or ()) == 1

    def audio(self, utterance: Utterance) -> Audio:
        return with_pauses(utterance.audio())[0] if self._is_take(utterance) else utterance.audio()

    def placements(self, keys: Iterable[str]) -> dict[str, Placement]:
        """Of those whose frames do not simply count from the start of a recording."""
        placements = {}
        for one in () if self.settings.from_table else (self.utterances[key] for key in keys):
            if (is_take := self._is_take(one)) or one.times:
                audio, offset = one.audio(), one.times[0] if one.times else 0.0
                lead = with_pauses(audio)[1] if is_take else 0.0
                placements[one.key] = Placement(
                    lead, audio.length / audio.rate, one.recording, offset
                )
        return placements

    @property
    def transcripts(self) -> dict[str, tuple[str, ...]]:
        return {key: one.words for key, one in self.utterances.items() if one.words is not None}

    @property
    def words(self) -> set[str]:
        return {word for words in self.transcripts.values() for word in words}

    @cached_property
    def waveforms(self) -> Mapping[str, Audio]:
        return OnDemand(self.utterances, lambda key: self.audio(self.utterances[key]))

    def spectra(self, key: str) -> Floats:
        return spectrogram(self.waveforms[key], self.settings)

    def without_repeats(self, model: Model | None = None) -> "Corpus":
        """Less the recordings that the model holds, or that are here twice, with the same words."""
        held, repeats = model.speech if model else {}, {}

        def words_in(key: str) -> set[str]:
            if model and key in held:
                return {word.label for word in model.words_in(key)}
            return set(self.utterances[key].words or ())

        for key, originals in find_repeats(self.mel, held).items():
            if same := [one for one in originals if words_in(key) <= words_in(one)]:
                repeats[key] = same[0]
            else:
                log.warning(
                    "%s is the same recording as %s, which has other words", key, originals[0]
                )
        if known := [key for key, original in repeats.items() if original in held]:
            log.info("Skipping %d recordings that the model already holds", len(known))
        if copies := [f"{key} (as {one})" for key, one in repeats.items() if one not in held]:
            log.warning("skipped %d copies of other recordings: %s", len(copies), listed(copies))
        kept = [key for key in self.mel if key not in repeats]
        utterances = {key: self.utterances[key] for key in kept}
        return replace(self, utterances=utterances, mel={key: self.mel[key] for key in kept})


def working_rate(utterances: Sequence[Utterance], settings: Features) -> Features:
    """Unless a rate is set, the lowest among the recordings."""
    if settings.sample_frequency:
        return settings.at_rate(settings.sample_frequency)
    keys = {}  # of one recording at each rate
    recorded = {one.recording: one for one in utterances if not is_synthetic(one.key)}
    for utterance in recorded.values() or utterances:
        with suppress(InputError):  # reported when the utterance is read
            keys[min(utterance.whole_recording().rate, MAX_DEFAULT_RATE)] = utterance.recording
    rate = min(keys, default=8000)
    if len(keys) > 1:
        log.warning("the rates differ; the model works at the %d Hz of %s", rate, keys[rate])
    return settings.at_rate(rate)


def _check_names(utterance: Utterance) -> None:
    """A model's archives could not hold these."""
    for name in (utterance.key, *(utterance.words or ())):
        if re.search("[\0-\x1f\ufffd]", name):
            raise InputError(f"{name!r} has a control character, or one that was not decoded")


def _mel(audio: Audio, settings: Features, is_to_be_aligned: bool) -> Floats:
    if is_to_be_aligned:  # before hours of it are decoded
        own = settings.at_rate(audio.rate)
        check_alignable(frame_count(audio.resampled(own.sample_frequency).length, own))
    return mel_magnitudes(audio, settings)


def read_corpus(
    utterances: Sequence[Utterance],
    settings: Features,
    reject: Reject,
    *,
    transcribed: bool,
    pads_takes: bool = False,
    features: Mapping[str, Floats] | None = None,
) -> Corpus:
    """With `features`, those stand in for the audio."""
    corpus = Corpus(settings, pads_takes=pads_takes)
    for utterance in utterances:
        try:
            if transcribed and utterance.words is None:
                raise InputError("it has no transcript")
            _check_names(utterance)
            given = features.get(utterance.key) if features else None
            mel = _mel(corpus.audio(utterance), settings, transcribed) if given is None else given
            if transcribed:
                check_alignable(len(mel))
            if not mel.any():
                raise InputError("it is silent, or shorter than a frame")
        except InputError as error:
            reject(utterance.key, error)
        else:
            corpus.utterances[utterance.key], corpus.mel[utterance.key] = utterance, mel
    if not corpus.mel:
        raise InputError("there is no usable utterance to train on")
    return corpus


def read_noise(
    utterances: Sequence[Utterance], settings: Features, rng: np.random.Generator
) -> dict[str, Audio]:
    """Noise in sequences of a few seconds. With no recordings, generic noise is generated."""
    rate, size = settings.sample_frequency, SEQUENCE_FRAMES * settings.shift
    if not utterances:
        return {
            f"{GENERATED}{n:02}": Audio.of(generated_noise(size, rate, rng), rate)
            for n in range(_GENERATED_SEQUENCES)
        }
    pieces = []
    for utterance in utterances:
        with blame_recording("noise", utterance):
            audio = utterance.audio()
            settings.at_rate(audio.rate)
        frames = int(audio.length / audio.rate / settings.seconds)
        pieces += [
            (f"{utterance.key}-{n:03}", utterance, part)
            for n, part in enumerate(split_sequences(frames))
        ]
    # The longest, as in the thesis; among equals, a fair draw.
    order = sorted(
        rng.permutation(len(pieces)), key=lambda n: (pieces[n][2].start - pieces[n][2].stop) // 20
    )
    sequences, opened = {}, None
    for key, utterance, part in (pieces[n] for n in sorted(order[:MAX_NOISE_SEQUENCES])):
        with blame_recording("noise", utterance):
            if utterance is not opened:
                audio, opened = utterance.audio().resampled(rate), utterance
            samples = audio.read(part.start * settings.shift, part.stop * settings.shift)
        if len(samples) >= settings.window and np.ptp(samples) > 0:
            sequences[key] = Audio.of(samples, rate)
    if not sequences:
        raise InputError("the noise recordings are silent or too short")
    return sequences


def read_others(
    utterances: Sequence[Utterance], settings: Features, rng: np.random.Generator
) -> dict[str, Floats]:
    """Speech that is none of the words: all of it, or a fair draw if there is much."""
    others: dict[str, Floats] = {}
    frames = 0
    for number in rng.permutation(len(utterances)):
        utterance = utterances[number]
        with blame_recording("other speech", utterance):
            mel = mel_magnitudes(utterance.audio(), settings)[: _MOST_FRAMES - frames]
        pieces = np.array_split(mel, len(mel) // _OTHER_PIECE + 1)
        others |= {f"{utterance.key}-{n}": piece for n, piece in enumerate(pieces) if piece.any()}
        if (frames := frames + len(mel)) >= _MOST_FRAMES:
            break
    if utterances and not others:
        raise InputError("the recordings of other speech are silent or too short")
    return others


def read_contexts(
    utterances: Sequence[Utterance], settings: Features, rng: np.random.Generator
) -> list[Floats]:
    """The noise just before and after some of the segments. A quiet room's is not worth having."""
    segments = [one for one in utterances if one.times]
    chosen = np.sort(rng.permutation(len(segments))[: _MOST_FRAMES // _OTHER_PIECE])
    contexts = []
    for segment in (segments[n] for n in chosen):
        with suppress(InputError):  # reported when the segment itself is read
            speech, around = in_mel(segment.audio(), noise_context(segment)[:2], settings)
            least = _AUDIBLE * level(speech)
            contexts += [mel for mel in around if mel.any() and level(mel) > least]
    return contexts

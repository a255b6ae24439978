"""Users' own recordings, put into rooms and noise."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from itertools import cycle

import numpy as np

from nrem.arrays import Floats
from nrem.errors import InputError, blame
from nrem.features.mixing import active_rms, add_noise, audible_excerpt, reverberate, rms
from nrem.io.audio.samples import Audio
from nrem.io.datadir.audio_dir import AudioDir
from nrem.io.datadir.utterance import Utterance


def open_noises(noises: Sequence[Utterance]) -> list[Audio]:
    recordings = []
    for noise in noises:
        with blame(f"noise {noise.key}"):
            recordings.append(noise.audio())
    return recordings


class NoiseAdder:
    def __init__(
        self,
        noises: Sequence[Audio],
        snrs: Sequence[float],
        context: float,
        seed: int,
        name: str = "noise",
    ) -> None:
        if max(map(abs, snrs)) > 200:
            raise InputError("an SNR must lie between -200 and 200 dB")
        self._snrs, self._context, self._rng = cycle(snrs), context, np.random.default_rng(seed)
        self._recordings, self._name = noises, name
        self._noises_at = cache(self._read_noises)

    def _read_noises(self, rate: int) -> list[Floats]:
        noises = [
            noise - noise.mean(axis=0)
            for audio in self._recordings
            if (noise := audio.resampled(rate).read()).any()
        ]
        if not noises:
            raise InputError("the noise is silent")
        return noises

    def add(self, utterance: Utterance, folder: AudioDir) -> None:
        audio, snr = utterance.audio(), next(self._snrs)
        speech, margin = audio.read(), round(self._context * audio.rate)
        if not speech.any():
            raise InputError("it is silent, so it has no SNR")
        noise = audible_excerpt(self._noises_at(audio.rate), len(speech), margin, self._rng)
        noise = noise.mean(axis=1, keepdims=True) if audio.channels == 1 else noise
        times = (margin / audio.rate, (margin + len(speech)) / audio.rate) if margin else None
        folder.add(
            replace(utterance, times=times),
            add_noise(speech, active_rms(speech - speech.mean(axis=0), audio.rate), noise, snr),
            audio.rate,
        )
        folder.add_clean(utterance.key, speech, audio.rate)
        folder.tables["utt2cond"][utterance.key] = f"{self._name}_{snr:g}"


def add_room(utterance: Utterance, response: Audio, folder: AudioDir) -> None:
    audio = utterance.audio()
    dry = audio.read()
    wet = reverberate(dry, response.resampled(audio.rate).read())
    folder.add(replace(utterance, times=None), wet * (rms(dry) / max(rms(wet), 1e-20)), audio.rate)

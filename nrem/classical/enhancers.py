"""The classical methods of nrem-enhance, on whole utterances of any length."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from nrem.arrays import Floats
from nrem.classical.microphones import bss
from nrem.classical.microphones.binaural import binaural
from nrem.classical.microphones.delay_sum import delay_and_sum
from nrem.classical.microphones.limabeam import Limabeam
from nrem.classical.microphones.lms import noise_cancelling, sidelobe_canceller
from nrem.classical.suppression.omlsa import omlsa
from nrem.classical.suppression.specsub import spectral_subtraction
from nrem.classical.suppression.wiener import wiener
from nrem.enhancement.filtering import WINDOW, Stretches, filtered_blocks, in_one
from nrem.errors import InputError
from nrem.features.stft import Stft
from nrem.io.audio.samples import Audio
from nrem.model.parts import Model
from nrem.settings.classical import MULTICHANNEL_ENHANCERS

_STRETCH = 20.0  # seconds that are filtered at a time
_RUN_IN = 2.0  # seconds on each side of a stretch, for smoothing and noise tracking to settle

# From an STFT, and the spectra of some of its frames, to what is left of them.
Method = Callable[[Stft, Floats, range], Floats]

RULES: dict[str, Callable[[Floats], Floats]] = {
    "specsub": spectral_subtraction,
    "wiener": wiener,
    "omlsa": omlsa,
    "none": np.ones_like,
}
_COMBINERS: dict[str, Callable[[Floats, Floats], Floats]] = {
    "delay-sum": delay_and_sum,
    "gsc": sidelobe_canceller,
    "lms": noise_cancelling,
    "binaural": binaural,
    "bss": bss.blind_separation,
}


def _suppress(rule: Callable[[Floats], Floats], spectra: Floats) -> Floats:
    power = np.abs(spectra).mean(axis=1, dtype=float) ** 2
    heard = power.any(axis=1)  # digital silence would pass for the noise
    gains = np.ones_like(power)
    if heard.any():
        gains[heard] = rule(power[heard])
    return spectra * gains[:, None]


def _listen_and_combine(beam: Limabeam, stft: Stft, spectra: Floats, frames: range) -> Floats:
    samples = stft.audio.read(max(frames.start, 0) * stft.hop, frames.stop * stft.hop)
    return beam(spectra, stft.hertz, Audio.of(samples, stft.audio.rate))[:, None]


def _method(name: str, model: Model | None) -> Method:
    if name in RULES:
        return lambda stft, spectra, frames: _suppress(RULES[name], spectra)
    if name == "limabeam":
        return partial(_listen_and_combine, Limabeam(model))
    if name == "bss":
        bss.load_auxiva()  # so that a missing extra is one error, not one for each utterance
    return lambda stft, spectra, frames: _COMBINERS[name](spectra, stft.hertz)[:, None]


class ClassicalEnhancer:
    def __init__(self, model: Model | None, method: str) -> None:
        self._name, self._method = method, _method(method, model)

    def _stretches(self, stft: Stft) -> Stretches:
        apply = partial(self._method, stft)
        for end in np.arange(_STRETCH, stft.audio.length / stft.audio.rate - _RUN_IN, _STRETCH):
            yield apply, float(end)
        yield apply, np.inf

    def blocks(
        self, audio: Audio, context: Sequence[Audio] = (), speaker: str | None = None
    ) -> Iterator[Floats]:
        """Samples aligned with the input's, and with its channels, unless the method combines them."""
        combines = self._name in MULTICHANNEL_ENHANCERS
        if combines and audio.channels < 2:
            raise InputError(f"{self._name} needs two channels or more")
        stft = Stft(audio, bss.WINDOW if self._name == "bss" else WINDOW)
        return filtered_blocks(
            stft, self._stretches(stft), _RUN_IN, 1 if combines else audio.channels
        )

    def enhance(
        self, audio: Audio, context: Sequence[Audio] = (), speaker: str | None = None
    ) -> Floats:
        return in_one(self.blocks(audio, context, speaker))

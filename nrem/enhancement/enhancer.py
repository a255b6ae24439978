"""Enhancement of whole utterances, of any length, at their own rate."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from nrem.arrays import Floats
from nrem.decomposition.separation import ratio_gains
from nrem.enhancement.estimates import ESTIMATORS, Estimate, Recording, Separator
from nrem.enhancement.gains import cues, guided_gains
from nrem.errors import InputError
from nrem.features.stft import Stft
from nrem.frontend.beamforming import delay_and_sum
from nrem.frontend.suppression import RULES
from nrem.io.audio import Audio
from nrem.model.parts import Model
from nrem.settings.methods import ENHANCERS

Filter = Callable[[Floats, range], Floats]  # from some frames' spectra to what is left of them
Stretches = Iterator[tuple[Filter, float]]  # each with the time up to which it applies

_WINDOW = 0.032
_LONG_WINDOW = 0.064  # resolves the harmonics that the default method's gains can then follow
_CLASSICAL_STRETCH = 20.0
_RUN_IN = 2.0  # seconds on each side of a stretch, for smoothing and noise tracking to settle


def _suppress(rule: Callable[[Floats], Floats], spectra: Floats, _: range) -> Floats:
    power = np.abs(spectra).mean(axis=1, dtype=float) ** 2
    heard = power.any(axis=1)  # digital silence would pass for the noise
    gains = np.ones_like(power)
    if heard.any():
        gains[heard] = rule(power[heard])
    return spectra * gains[:, None]


class Enhancer:
    """The classical methods need no model."""

    def __init__(self, model: Model | None, method: str = ENHANCERS[0]) -> None:
        if method not in ENHANCERS:
            raise InputError(f"there is no method {method}; there are " + ", ".join(ENHANCERS))
        if method in ESTIMATORS and model is None:
            raise InputError(f"the method {method} needs a model")
        if model and method in ("nrem", "nrem-coupled", "nmd"):
            model.require_words()
        self._model, self._method = model, method
        self._separator = Separator(model) if model else None

    def _classical(self, stft: Stft) -> Stretches:
        apply: Filter = lambda spectra, _: spectra  # noqa: E731
        if self._method in RULES:
            apply = partial(_suppress, RULES[self._method])
        elif self._method == "delay-sum":
            if stft.audio.channels < 2:
                raise InputError("delay-sum needs two channels or more")
            apply = lambda spectra, _: delay_and_sum(spectra, stft.hertz)  # noqa: E731
        for end in np.arange(
            _CLASSICAL_STRETCH, stft.audio.length / stft.audio.rate - _RUN_IN, _CLASSICAL_STRETCH
        ):
            yield apply, float(end)
        yield apply, np.inf

    def _by_exemplars(self, separator: Separator, recording: Recording, stft: Stft) -> Stretches:
        def apply(estimate: Estimate, spectra: Floats, frames: range) -> Floats:
            speech, noise, *guide = estimate.on(stft, frames, recording.settings)
            gains = ratio_gains(speech, noise)
            if guide:
                heard = np.abs(spectra).mean(axis=1) / np.linalg.norm(stft.window)
                gains = guided_gains(
                    cues(heard, speech, noise, guide[0], guide[1][:, 0], stft.hertz)
                )
            return spectra * gains[:, None]

        last: Filter = lambda spectra, _: spectra  # noqa: E731
        for estimate, end in ESTIMATORS[self._method](separator, recording):
            last = partial(apply, estimate)
            yield last, end * recording.settings.seconds
        yield last, np.inf

    def enhance(
        self, audio: Audio, context: Sequence[Audio] = (), speaker: str | None = None
    ) -> Floats:
        """Samples aligned with the input's, and with its channels; delay-sum leaves one."""
        stft = Stft(audio, _LONG_WINDOW if self._method == "guided" else _WINDOW)
        stretches = self._classical(stft)
        if self._model and self._separator and self._method in ESTIMATORS:
            recording = Recording(audio, list(context), speaker, self._model.settings.features)
            stretches = self._by_exemplars(self._separator, recording, stft)
        out = np.zeros(
            (audio.length, 1 if self._method == "delay-sum" else audio.channels), np.float32
        )
        start, run_in = -np.inf, 0.1 if self._method in ESTIMATORS else _RUN_IN
        for apply, end in stretches:
            own, wider = stft.between(start, end), stft.between(start - run_in, end + run_in)
            if own:
                spectra = apply(stft.analyse(wider), wider)
                stft.overlap_add(spectra[own.start - wider.start :][: len(own)], own, out)
            start = end
        return out

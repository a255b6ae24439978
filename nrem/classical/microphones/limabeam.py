"""Seltzer's likelihood-maximising beamformer (the survey's review of microphone arrays, 3.2).

Each channel gets a short filter, chosen so that the sum is likeliest for the states that the
recogniser heard. As in Seltzer's, each state has one Gaussian over log mel bands for that.
"""

from dataclasses import dataclass

import numpy as np

from nrem.arrays import Floats
from nrem.classical.decoding import FrameDecoder, clean_costs
from nrem.classical.log_spectra import to_logs
from nrem.classical.microphones.delay_sum import estimate_delays, steering
from nrem.errors import InputError
from nrem.features.level import level
from nrem.features.spectrum import map_frames, mel_filters, windowed
from nrem.gmm.mixtures import estimate
from nrem.io.audio.samples import Audio
from nrem.model.parts import Model

_LAGS = np.arange(-10, 11)  # of the taps, in samples at the model's rate
_STEPS = 15  # of L-BFGS
_ROUNDS = 2  # of recognising, and then fitting the taps


@dataclass(frozen=True)
class Objective:
    """Minus the log likelihood of equation 14, as a function of the taps, for fixed states."""

    spectra: Floats  # complex (frames, channels, bins)
    phases: Floats  # complex (lags, bins): the response of each tap
    bands: Floats  # (bins, bands)
    means: Floats  # (frames, bands), of each frame's state
    variances: Floats

    def __call__(self, taps: Floats) -> tuple[float, Floats]:
        """The cost of a frame, and its gradient. The taps are (channels, lags), flattened."""
        responses = taps.reshape(-1, len(self.phases)).astype(np.float32) @ self.phases
        output = (self.spectra * responses).sum(axis=1)
        magnitudes = np.abs(output) + 1e-10
        logs = to_logs(magnitudes @ self.bands)
        errors = (logs - self.means) / self.variances
        cost = (errors * (logs - self.means)).sum(dtype=float) / 2
        by_magnitude = (errors * np.exp(-logs)) @ self.bands.T
        by_output = by_magnitude / magnitudes * output.conj()
        by_response = (self.spectra * by_output[:, None]).sum(axis=0)
        gradient = (by_response @ self.phases.T).real.astype(float)
        return float(cost) / len(output), gradient.ravel() / len(output)


def _phases(hertz: Floats, rate: int) -> Floats:
    return steering(-_LAGS / rate, hertz)


class Limabeam:
    def __init__(self, model: Model | None) -> None:
        if model is None:
            raise InputError("the method limabeam needs a model")
        if model.settings.features.stereo:
            raise InputError("limabeam leaves one channel, so its model cannot be --stereo")
        self._model, self._search = model, FrameDecoder(model)
        logs = to_logs(model.speech_tape.frames)
        self._states = estimate(logs, model.state_tape, np.ones(model.topology.size, int))

    def _taps(self, spectra: Floats, hertz: Floats) -> Floats:
        """(channels, lags) for steered spectra of the model's own frames, from delay-and-sum's."""
        from scipy.optimize import minimize

        model, settings = self._model, self._model.settings.features
        phases = _phases(hertz, settings.sample_frequency)
        taps = np.tile(_LAGS == 0, (spectra.shape[1], 1)) / spectra.shape[1]

        def heard(taps: Floats) -> Floats:
            output = (spectra * (taps.astype(np.float32) @ phases)).sum(axis=1)
            return np.abs(output) @ mel_filters(settings)

        if not (mel := heard(taps)).any():
            return taps
        first_level = level(mel * model.band_weights)
        bands = mel_filters(settings) * model.band_weights / first_level
        for _ in range(_ROUNDS):
            if (states := self._search.states(clean_costs(model, heard(taps)))) is None:
                break
            means, variances = self._states.means[states], self._states.variances[states]
            objective = Objective(spectra, phases, bands, means, variances)
            found = minimize(
                objective, taps.ravel(), jac=True, method="L-BFGS-B", options={"maxiter": _STEPS}
            )
            taps = found.x.reshape(taps.shape)
        # The fit turns everything down, to bring the pauses nearer to clean ones.
        return taps * first_level / level(heard(taps) * model.band_weights)

    def __call__(self, spectra: Floats, hertz: Floats, audio: Audio) -> Floats:
        """`audio` is what the spectra were taken from. Above the model's band, it is delay-and-sum."""
        settings = self._model.settings.features.at_rate(audio.rate)
        rate, delays = settings.sample_frequency, estimate_delays(spectra, hertz)
        frames = map_frames(audio, settings, lambda block: windowed(block, settings))
        own_hertz = np.fft.rfftfreq(settings.fft_size, 1 / rate)
        own_spectra = np.fft.rfft(frames, settings.fft_size) * steering(delays, own_hertz)
        responses = self._taps(own_spectra, own_hertz) @ _phases(hertz, rate)
        responses[:, hertz > rate / 2] = 1 / len(responses)
        return (spectra * steering(delays, hertz) * responses).sum(axis=1)

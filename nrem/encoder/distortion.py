"""Speech as it might have been: from another throat, in a room, in noise. All are band powers."""

from dataclasses import dataclass

import numpy as np

from nrem.arrays import Floats
from nrem.features.mixing import excerpt

_LOUDEST = 30  # frames whose power is the speech's level
_CROSS_TERM = 1.4  # 2 for one bin; a band averages a few


def at_unit_power(powers: Floats) -> Floats:
    loudest = np.convolve(powers.sum(axis=1), np.ones(_LOUDEST) / _LOUDEST).max()
    return powers / np.float32(loudest + 1e-20)


@dataclass(frozen=True)
class Distorter:
    """Input and output are (frames, bands)."""

    rng: np.random.Generator

    def coloured(self, powers: Floats, decibels: float) -> Floats:
        knots = self.rng.normal(0, decibels / 10, 7)
        return powers * 10 ** np.interp(np.linspace(0, 6, powers.shape[1]), np.arange(7), knots)

    def warped(self, powers: Floats, spread: float) -> Floats:
        """With all frequencies moved, as a longer or shorter throat would."""
        bands = powers.shape[1]
        places = np.clip(np.arange(bands) * np.exp(self.rng.normal(0, spread)), 0, bands - 1.001)
        lower, share = places.astype(int), places % 1
        return powers[:, lower] * (1 - share) + powers[:, lower + 1] * share

    def in_another_voice(self, powers: Floats) -> Floats:
        return at_unit_power(self.coloured(self.warped(powers, 0.06), 4))

    def in_a_room(self, powers: Floats) -> Floats:
        decay = 10 ** (-0.06 / self.rng.uniform(0.15, 0.7))  # 60 dB in that many seconds
        lags = np.arange(len(powers))[:, None] - np.arange(len(powers)) - 2
        echo = np.where(lags < 0, 0, (1 - decay) * decay ** np.abs(lags)) @ powers
        grain = self.rng.gamma(2, 0.5, powers.shape)
        return at_unit_power(powers + echo * grain * 10 ** self.rng.uniform(-1.2, 0.2))

    def mixed(self, speech: Floats, noise: Floats) -> Floats:
        phases = np.cos(self.rng.uniform(0, np.pi, speech.shape))
        return speech + noise + _CROSS_TERM * phases * np.sqrt(speech * noise)

    def in_noise(self, speech: Floats, noise: Floats, snr: float) -> Floats:
        """Speech at unit power, in any stretch of the noise, in a new colour."""
        stretch = self.coloured(self.warped(excerpt(noise, len(speech), self.rng), 0.15), 6) + 1e-20
        return self.mixed(speech, stretch / stretch.sum(axis=1).mean() * 10 ** (-snr / 10))

"""Settings of the spectral analysis. The names and defaults are Kaldi's, without dither."""

from dataclasses import dataclass

from nrem.errors import InputError
from nrem.settings.base import Group, option

MAX_DEFAULT_RATE = 16000
KALDI_BINS = 23


@dataclass(frozen=True, kw_only=True)
class Features(Group):
    title = "Features"

    sample_frequency: int = option(
        0,
        "Rate to work at; higher rates are resampled. 0: the audio's own, at most 16000.",
        high=96000,
    )
    num_mel_bins: int = option(0, "Mel bands. 0: 23, or 40 for magnitudes above 8000 Hz.", high=128)
    frame_length: float = option(25.0, "Frame length in ms.", low=5, high=200)
    frame_shift: float = option(10.0, "Frame shift in ms.", low=1, high=100)
    low_freq: float = option(20.0, "Lower edge of the mel bands in Hz.")
    high_freq: float = option(0.0, "Upper edge in Hz; 0 or less counts from Nyquist.", low=-48000)
    preemphasis_coefficient: float = option(0.97, "Pre-emphasis.", high=1)
    snip_edges: bool = option(True, "Keep only frames that lie wholly inside the audio.")
    stereo: bool = option(False, "Set two channels' bands side by side, not averaged.")

    def at_rate(self, rate: int, wideband_bins: int = 40) -> "Features":
        """These settings for audio of the given rate, with the rate and the bands filled in."""
        if rate < self.sample_frequency:
            raise InputError(
                f"the audio's rate is {rate} Hz, below the {self.sample_frequency} Hz that is needed"
            )
        rate = self.sample_frequency or min(rate, MAX_DEFAULT_RATE)
        if rate * min(self.frame_shift, self.frame_length / 2) < 1000:
            raise InputError(f"a rate of {rate} Hz leaves no samples in a frame")
        bins = self.num_mel_bins or (wideband_bins if rate > 8000 else KALDI_BINS)
        return self.updated({"sample_frequency": rate, "num_mel_bins": bins})

    @property
    def bands(self) -> int:
        return self.num_mel_bins * (2 if self.stereo else 1)

    @property
    def window(self) -> int:
        return int(self.sample_frequency * self.frame_length / 1000)

    @property
    def shift(self) -> int:
        return int(self.sample_frequency * self.frame_shift / 1000)

    @property
    def fft_size(self) -> int:
        return 1 << (self.window - 1).bit_length()

    @property
    def seconds(self) -> float:
        """The time from one frame to the next."""
        return (
            self.shift / self.sample_frequency if self.sample_frequency else self.frame_shift / 1000
        )

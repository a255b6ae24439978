"""Settings of the spectral analysis. The names and defaults are Kaldi's, without dither."""

from collections.abc import Mapping
from dataclasses import dataclass

from nrem.errors import InputError
from nrem.settings.base import Group, option

MAX_DEFAULT_RATE = 16000
MOST_BANDS = 1025
KALDI_BINS = 23
CEPSTRA = 13
KALDI_TYPES = ("mfcc", "fbank")
WINDOW_TYPES = ("povey", "hamming", "hanning", "sine", "blackman", "rectangular")


@dataclass(frozen=True, kw_only=True)
class Features(Group):
    title = "Features"

    sample_frequency: int = option(
        0,
        "Rate to work at; higher rates are resampled. 0: the audio's own, at most 16000.",
        high=96000,
    )
    num_mel_bins: int = option(
        0, "Mel bands. 0: 23, or 40 for magnitudes above 8000 Hz.", high=MOST_BANDS
    )
    frame_length: float = option(25.0, "Frame length in ms.", low=5, high=200)
    frame_shift: float = option(10.0, "Frame shift in ms.", low=1, high=100)
    low_freq: float = option(20.0, "Lower edge of the mel bands in Hz.")
    high_freq: float = option(0.0, "Upper edge in Hz; 0 or less counts from Nyquist.", low=-48000)
    preemphasis_coefficient: float = option(0.97, "Pre-emphasis.", high=1)
    snip_edges: bool = option(True, "Keep only frames that lie wholly inside the audio.")
    stereo: bool = option(False, "Set two channels' bands side by side, not averaged.")
    from_table: bool = option(False, "The bands are the user's own; nrem-train --feats sets this.")

    def at_rate(self, rate: int, wideband_bins: int = 40) -> "Features":
        """These settings for audio of the given rate, with the rate and the bands filled in."""
        if self.from_table:
            raise InputError("this model takes no audio, as it was trained on a table of features")
        if rate < self.sample_frequency:
            raise InputError(
                f"the audio's rate is {rate} Hz, below the {self.sample_frequency} Hz that is "
                f"needed; train the model with --sample-frequency {rate}"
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


@dataclass(frozen=True, kw_only=True)
class KaldiFeatures(Group):
    """What compute-mfcc-feats and compute-fbank-feats take beyond `Features`. No model stores these."""

    title = "For mfcc and fbank"

    dither: float = option(0.0, "Gaussian noise to add, on the 16-bit scale. Kaldi's default is 1.")
    remove_dc_offset: bool = option(True, "Subtract each frame's mean.")
    window_type: str = option("povey", "The window.", choices=WINDOW_TYPES)
    blackman_coeff: float = option(0.42, "The constant term of the Blackman window.", high=1)
    round_to_power_of_two: bool = option(True, "Pad each frame to a power of two for the FFT.")
    allow_downsample: bool = option(True, "Resample audio above --sample-frequency.")
    allow_upsample: bool = option(False, "Resample audio below --sample-frequency.")
    vtln_warp: float = option(1.0, "Warp the frequency axis by this factor.", low=0.5, high=2)
    vtln_low: float = option(100.0, "Lower bend of the warp in Hz.")
    vtln_high: float = option(-500.0, "Upper bend in Hz; below 0 counts from Nyquist.", low=-48000)
    use_energy: bool = option(
        True,
        "Give the log energy: in place of C0, or in fbank, where it is off unless given, first.",
    )
    energy_floor: float = option(0.0, "The least energy, before the log.", high=1e30)
    raw_energy: bool = option(True, "Take the energy before pre-emphasis and the window.")
    htk_compat: bool = option(False, "Put the energy last, or C0 times the root of 2.")
    num_ceps: int = option(CEPSTRA, "In mfcc, the cepstra, counting C0.", low=1, high=128)
    cepstral_lifter: float = option(22.0, "In mfcc, the lifter's constant; 0 for none.")
    use_log_fbank: bool = option(True, "In fbank, take the log.")
    use_power: bool = option(True, "In fbank, sum powers; otherwise magnitudes.")
    debug_mel: bool = option(False, "Accepted for Kaldi's configs; it changes no value.")
    max_feature_vectors: int = option(
        -1, "Accepted for Kaldi's configs; it changes no value.", low=-1, high=2**31
    )

    @staticmethod
    def of(kind: str, values: Mapping[str, object]) -> "KaldiFeatures":
        """The defaults of one of KALDI_TYPES, with those of the values that belong here."""
        foreign = (
            ("use_log_fbank", "use_power") if kind == "mfcc" else ("num_ceps", "cepstral_lifter")
        )
        if wrong := set(foreign) & set(values):
            raise InputError(f"--{min(wrong).replace('_', '-')} has no effect on {kind}")
        return KaldiFeatures(use_energy=kind == "mfcc").updated(values)

    @staticmethod
    def refuse(kind: str, values: Mapping[str, object]) -> None:
        """For features of any other kind, which would ignore these settings."""
        if given := {name for name, _ in KaldiFeatures.declared()} & set(values):
            flag = "--" + min(given).replace("_", "-")
            raise InputError(f"{flag} is for mfcc and fbank features, but these are {kind}")

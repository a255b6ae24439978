"""Settings that shape a model, and cannot change once it is trained."""

from dataclasses import dataclass

from nrem.errors import InputError
from nrem.settings.base import Group, option
from nrem.settings.presets import WITHOUT_NETWORK

LONGEST_EXEMPLAR = 200  # frames
UNITS = ("half-word", "word", "phone")
CRITERIA = ("cr", "dd", "sad", "lad", "ce", "ae", "cur", "kmed", "random")


@dataclass(frozen=True, kw_only=True)
class Gmm(Group):
    title = "Units and GMM"

    unit: str = option("half-word", "What an exemplar spans; phone needs --ali.", choices=UNITS)
    phone_context: bool = option(True, "Give a phone exemplars for each common pair of neighbours.")
    max_states: int = option(16, "Most HMM states in a word.", low=1, high=64)
    gaussians: int = option(8, "Most Gaussians in a state.", low=1, high=256)
    cepstral_input: bool = option(False, "Features are cepstra already, not mel magnitudes.")


@dataclass(frozen=True, kw_only=True)
class Exemplars(Group):
    """The dictionaries by unit and length. Lengths are in frames."""

    title = "Exemplars"

    hop: int = option(2, "Cells start, and their lengths go, in steps of this.", low=1, high=8)
    min_length: int = option(4, "Shortest exemplar.", low=1, high=200)
    max_length: int = option(
        80, "Longest exemplar. From 80 up, it grows to fit the takes.", low=1, high=LONGEST_EXEMPLAR
    )
    stretch: float = option(0.3, "Prewarp exemplars to all lengths within this share.", high=4)
    shorten: int = option(0, "Prewarp exemplars by removing up to this many frames.", high=200)
    max_exemplars: int = option(60, "Most exemplars in a dictionary.", low=1, high=2000)
    silence_lengths: tuple[float, ...] = option(
        (2, 12), "Shortest and longest silence.", low=1, high=200
    )
    silence_exemplars: int = option(30, "Silence exemplars of each length.", high=2000)

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.lengths(self.min_length, self.max_length):
            raise InputError("no multiple of --hop lies between --min-length and --max-length")

    def lengths(self, shortest: float, longest: float) -> list[int]:
        return [n for n in range(self.hop, int(longest) + 1, self.hop) if n >= shortest]


@dataclass(frozen=True, kw_only=True)
class Selection(Group):
    title = "Selection"

    select: str = option("cr", "How to choose the exemplars that stay.", choices=CRITERIA)
    keep: float = option(1.0, "Share of each dictionary to keep.", high=1)


@dataclass(frozen=True, kw_only=True)
class Network(Group):
    title = "Network"
    prefix = "dnn_"

    steps: int = option(
        -1, "Steps of training. -1 follows the amount of speech, and 0 trains no network.", low=-1
    )

    def implied(self) -> dict[str, object]:
        """The other settings whose defaults follow from these."""
        return {} if self.steps else WITHOUT_NETWORK


@dataclass(frozen=True, kw_only=True)
class Training(Group):
    title = "Training"

    basis_length: int = option(24, "Frames in an atom of the first pass.", low=2, high=100)
    basis_atoms: int = option(4000, "Speech atoms of the first pass.", low=1, high=100000)
    basis_cut: str = option(
        "anywhere",
        "Cut them anywhere, or around a unit or a word.",
        choices=("anywhere", "unit", "word"),
    )
    noisy_copies: int = option(4, "Noisy copies to train the GMM on, without --multi.", high=50)
    retrain: bool = option(False, "Also train a GMM on enhanced speech.")
    learn_mapping: bool = option(False, "Also learn the atoms' state labels by least squares.")
    per_speaker: bool = option(False, "Also build a model for each speaker in utt2spk.")
    seed: int = option(0, "Seed of every random choice.", high=2**31)

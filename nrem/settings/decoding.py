"""Settings that a model holds as defaults, and that each run may change."""

from dataclasses import dataclass

from nrem.settings.base import Group, option
from nrem.settings.methods import RECOGNIZERS
from nrem.settings.solver import ALGORITHMS, Solver

Pair = tuple[float, ...]
Curve = tuple[float, ...]  # a value at each of CURVE_SNRS, and straight lines between

CURVE_SNRS = (0, 15, 35)

LEARNT_NOISE = ("learnt", "learnt-context", "learnt-recording")
NOISE_ATOMS = ("sampled", "artificial", "context", "start", "edges", "pauses", *LEARNT_NOISE)
CELL_NOISE = ("estimate", "fixed", "sniffed", "active")


@dataclass(frozen=True, kw_only=True)
class FirstPassSettings(Group):
    """The fit with one fixed-length dictionary, which most exemplar methods start from."""

    title = "First pass (NMD shares its noise atoms, but has its own solver)"
    prefix = "first_"

    noise: tuple[str, ...] = option(
        ("sampled", "artificial", "context", "pauses"), "Kinds of noise atom.", choices=NOISE_ATOMS
    )
    sampled_atoms: int = option(20, "Atoms from each sequence of training noise.", low=1, high=400)
    context_atoms: int = option(100, "Atoms from each sequence of the context.", low=1, high=400)
    hop: int = option(2, "Frames from one window to the next.", low=1, high=20)
    beta: float = option(-0.5, "Beta of the divergence, whose alpha is 1.", low=-1, high=1)
    sparsity: Pair = option((0.07, 0.055), "Penalty on speech atoms, and on noise atoms.")
    one_voice: float = option(0.3, "How much more the atoms of other voices pay.", high=5)
    relative_sparsity: bool = option(True, "Scale the penalties with the atoms' mean sum.")
    algorithm: str = option("newton", "The solver.", choices=ALGORITHMS)
    iterations: int = option(6, "Its rounds or updates.", low=1)
    relaxation: float = Solver.option_like("relaxation", 1.0)
    projection: float = Solver.option_like("projection", 0.0)
    nmd_iterations: int = option(110, "Updates of NMD.", low=1)
    nmd_relaxation: float = option(1.9, "Omega: their exponent.", low=0.01, high=1.99)
    floor: float = option(0.02, "Added to the input, as a share of its level.", low=1e-6, high=1)
    leak: float = option(
        1.5, "Times the speech estimate's lower quartile that is really noise.", high=10
    )
    deltas: bool = option(False, "Fit non-negative delta features too.")
    equalize: bool = option(True, "Estimate a gain for each band, and undo the channel.")
    scaling: str = option(
        "level",
        "Weigh each window's activations by its level, or bring them to a sum of 1.",
        choices=("level", "unit-sum"),
    )
    labels: str = option("aligned", "State labels of the atoms.", choices=("aligned", "learnt"))


@dataclass(frozen=True, kw_only=True)
class Matching(Group):
    """How N-REM fits a cell."""

    title = "Matching"

    cell_noise: tuple[str, ...] = option(
        ("estimate",), "Noise atoms of a cell.", choices=CELL_NOISE
    )
    sniffed_atoms: int = option(200, "Atoms sniffed from the context, if there is one.", high=2000)
    active_sequences: int = option(0, "Noise sequences to select; 0 follows the SNR.", high=20)
    alpha: Pair = option((1.0, 0.5), "Alpha in heavy and in little noise.", low=-5, high=5)
    beta: Pair = option((-0.5, 0.0), "Beta in heavy and in little noise.", low=-5, high=5)
    speech_sparsity: Pair = option((0.0, 0.0), "Penalty on speech atoms, likewise.")
    noise_sparsity: Pair = option((0.0, 0.0), "Penalty on noise atoms, likewise.")
    schedule: Pair = option(
        (0.22, 0.34), "SNR indicators that count as heavy and little noise.", high=1
    )
    balance_indicator: bool = option(False, "Use thesis A.2 as the indicator, not 7.5.")
    iterations: int = option(20, "Multiplicative updates.", low=1)
    relaxation: float = Solver.option_like("relaxation", 1.75)
    projection: float = Solver.option_like("projection", 0.0)
    drop: float = Solver.option_like("drop", 0.004)
    tolerance: float = Solver.option_like("tolerance", 0.01)
    norm: float = option(2.0, "p of the lp norm of atoms and windows.", low=1, high=8)
    compression: float = option(1.0, "Raise the magnitudes to this power.", low=0.1, high=1)
    normalize_costs: bool = option(False, "Keep each cost at the scale of its normalised window.")
    floor: float = option(0.05, "Added to the input, as a share of its level.", low=1e-6, high=1)
    level_cost: float = option(3.0, "Most that a cell pays for being unnaturally loud or faint.")
    silence: str = option(
        "bias",
        "Weigh silence by --silence-nrem, compensate it by voice activity, or try start offsets.",
        choices=("bias", "compensate", "offsets"),
    )
    warp: str = option(
        "none", "Time warping, by cell or by frame.", choices=("none", "cell", "frame")
    )
    warp_sparsity: float = option(20.0, "Penalty on the warping matrix.")


@dataclass(frozen=True, kw_only=True)
class Search(Group):
    title = "Search"

    default_method: str = option(
        "fusion", "The recogniser, where none is named.", choices=RECOGNIZERS
    )
    reject: float = option(0.0, "Drop words whose confidence is below this.", high=1)
    mark_unknown: bool = option(False, "With --reject, give <unk> in place of what it drops.")
    gathered_noise: float = option(
        5.0, "Seconds of noise examples to keep from the pauses of long input.", high=60
    )
    recall: bool = option(True, "Take out noise that recurs from training, the context or pauses.")
    first_pass_below: float = option(
        0.0, "Estimated SNR in dB below which fusion runs the first pass too.", low=-100, high=100
    )
    context_seconds: float = option(30.0, "Noise to take from around a segment.", low=1, high=600)
    search: str = option("fast", "exhaustive fits every cell.", choices=("fast", "exhaustive"))
    beam: float = option(
        1.0, "Width of the fast search; more is slower and truer.", low=0.01, high=1000
    )
    device: str = Solver.option_like("device", "cpu")
    back_end: str = option(
        "best",
        "Which GMM to use, by what it was trained on.",
        choices=("best", "clean", "multi", "enhanced"),
    )
    nn_features: str = option("mida", "What --method nn compares.", choices=("magnitude", "mida"))
    nn_input: str = option(
        "enhanced",
        "Whether the first pass takes the noise out for it.",
        choices=("enhanced", "plain"),
    )


@dataclass(frozen=True, kw_only=True)
class Scoring(Group):
    """Penalties for a word, costs for a frame of silence, and fusion weights. nrem-tune fits them."""

    title = "Scoring (three numbers are for estimated SNRs of 0, 15 and 35 dB)"

    penalty_nrem: Curve = option((6.0, 8.0, 8.0), "Cost of a word in N-REM.", low=-1e6)
    silence_nrem: Curve = option(
        (0.06, 0.01, 0.0), "Cost of a frame of silence in N-REM.", low=-1e6
    )
    cepstral_share: Curve = option(
        (0.3, 0.75, 0.95), "Share of N-REM's cost that comes from matching in cepstra.", high=0.99
    )
    votes_nrem: Curve = option((0.3, 0.2, 0.05), "Weight there of the first pass's activations.")
    pause_nrem: float = option(5.0, "There, the cost of pausing where the grammar cannot end.")
    penalty_sc: Curve = option(
        (14.0, 12.0, 6.0), "Cost of a word in sparse classification.", low=-1e6
    )
    silence_activation_sc: Curve = option(
        (0.0025, 0.0025, 0.002), "The activation that silence always has there."
    )
    penalty_nmd: float = option(8.0, "Cost of a word in NMD.", low=-1e6)
    silence_activation_nmd: float = option(0.02, "The activation that silence always has there.")
    penalty_gmm: float = option(50.0, "Cost of a word in the GMM.", low=-1e6)
    penalty_fe_gmm: Curve = option((60.0, 90.0, 45.0), "The same, after enhancement.", low=-1e6)
    penalty_nrem_gmm: Curve = option((60.0, 90.0, 45.0), "The same, after N-REM.", low=-1e6)
    penalty_nmd_gmm: float = option(60.0, "The same, after NMD.", low=-1e6)
    penalty_dnn: Curve = option((14.0, 12.0, 12.0), "Cost of a word in the network.", low=-1e6)
    silence_dnn: Curve = option((1.2, 0.8, 0.8), "Cost of a frame of silence there.", low=-1e6)
    weight_other: float = option(0.3, "With --reject, how readily speech is taken for no word.")
    penalty_fusion: Curve = option((26.0, 22.0, 18.0), "Cost of a word in fusion.", low=-1e6)
    silence_fusion: Curve = option(
        (0.9, 0.5, 0.3), "Further cost of a frame of silence in fusion.", low=-1e6
    )
    weight_dnn: Curve = option((1.0, 1.0, 1.0), "Weight of the network in fusion.")
    weight_nrem: Curve = option((1.5, 2.0, 2.0), "Weight of N-REM.")
    weight_encoder: Curve = option((1.0, 1.0, 1.0), "Weight of the encoder; 0,0,0 leaves it out.")
    weight_sc: Curve = option((0.0, 0.0, 0.0), "Weight of sparse classification.")
    weight_gmm: Curve = option((0.0, 0.0, 0.0), "Weight of the GMM on plain speech.")
    weight_fe_gmm: Curve = option((0.0, 0.0, 0.0), "Weight of the GMM on enhanced speech.")
    weight_clean_gmm: Curve = option((0.0, 0.0, 0.0), "Weight of the clean-trained GMM.")
    least_evidence: Curve = option(
        (62.0, 62.0, 62.0),
        "In fusion, how far the words must stand out from noise, or none is reported.",
    )
    calibration: Pair = option(
        (1.0, 0.0),
        "Scale and shift of the log odds of the network's confidence.",
        low=-100,
        high=100,
    )
    startup_cost: float = option(1.0, "Cost of each exemplar in nearest-neighbour matching.")
    penalty_nn: float = option(30.0, "There, the further cost of a word.", low=-1e6)
    gender_cost: float = option(1.0, "There, the cost of a change of gender between words.")

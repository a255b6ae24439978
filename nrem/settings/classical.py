"""The names of the classical methods, by the tool that offers them. The first is the default."""

# nrem-compute-feats --type
FEATURE_TYPES = (
    "mel",
    "mfcc",
    "hfcc",
    "plp",
    "rasta",
    "swlp",
    "mvdr",
    "pmcc",
    "pmvdr",
    "mida",
    "nmask",
    "nnorm",
)

# nrem-enhance --method. The first kind takes two channels or more, and leaves one.
MULTICHANNEL_ENHANCERS = ("limabeam", "delay-sum", "gsc", "lms", "binaural", "bss")
CLASSICAL_ENHANCERS = (*MULTICHANNEL_ENHANCERS, "omlsa", "wiener", "specsub", "none")

# nrem-compensate --method
COMPENSATIONS = (
    "vts",
    "vts-particle",
    "splice",
    "heq",
    "impute-snr",
    "impute-soft",
    "impute-bayes",
    "impute-exemplar",
)

# nrem-decode-adapted --method. The first kind needs only the utterance; the second, --adapt-feats.
NOISE_ADAPTATIONS = ("pmc", "dpmc", "marginal")
DATA_ADAPTATIONS = ("map", "mllr", "cmllr", "eigenvoice")
ADAPTATIONS = (*NOISE_ADAPTATIONS, *DATA_ADAPTATIONS)

# nrem-vad --method
DETECTORS = ("lrt", "mo-lrt", "ltsd", "osf")

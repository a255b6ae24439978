"""The names of the methods, which help needs without importing them. The first is the default."""

RECOGNIZERS = ("fusion", "nrem", "sc", "nmd", "gmm", "fe-gmm", "nrem-gmm", "nn")
EXEMPLAR_ENHANCERS = ("guided", "fe", "fe-coupled", "fe-spec", "nrem", "nrem-coupled", "nmd")
ENHANCERS = (*EXEMPLAR_ENHANCERS, "omlsa", "wiener", "specsub", "delay-sum", "none")
FEATURE_TYPES = ("mel", "mfcc", "plp", "rasta", "mvdr", "mida", "nmask", "nnorm")
COMPENSATIONS = ("vts", "splice", "impute-snr", "impute-exemplar")

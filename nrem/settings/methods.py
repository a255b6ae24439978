"""The names of the methods, which help needs without importing them. The first is the default."""

from nrem.settings.classical import CLASSICAL_ENHANCERS

# The sources of evidence, each with its class in nrem/sources. Alone, each is a recogniser.
SOURCES = {
    "dnn": "dnn.Hybrid",
    "nrem": "nrem.ExemplarMatching",
    "sc": "sc.SparseClassification",
    "nmd": "nmd.Templates",
    "gmm": "gmm.PlainGmm",
    "fe-gmm": "gmm.EnhancedGmm",
    "clean-gmm": "gmm.CleanGmm",
    "nrem-gmm": "gmm.NremGmm",
    "nmd-gmm": "gmm.NmdGmm",
    "encoder": "encoder.EncodedTakes",
    "nn": "nn.NearestNeighbours",
}
# Sources that are no recognisers: they only speak to the confidence, or to fusion.
WITNESSES = {"takes": "takes.RecordedTakes", "second-hearing": "dnn_enhanced.SecondHearing"}
# Of a model: each one's name in nrem-info, and its file.
OPTIONAL_PARTS = {"Network": "dnn.ark", "Encoder": "encoder.ark"}
# What nrem-extend makes anew from the recordings that a model holds.
NETWORK_FILES = ("dnn.ark", "pdf_dnn.ark", "takes.ark")
ENCODER_FILES = ("encoder.ark", "templates.ark", "decoys.ark")
RECOGNIZERS = ("fusion", *SOURCES)
EXEMPLAR_ENHANCERS = ("guided", "fe", "fe-coupled", "fe-spec", "nrem", "nrem-coupled", "nmd")
ENHANCERS = (*EXEMPLAR_ENHANCERS, *CLASSICAL_ENHANCERS)

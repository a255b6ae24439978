"""A model that holds the clean GMM alone. Every other part is built on its alignments."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from nrem.arrays import Floats, Span
from nrem.errors import InputError
from nrem.features.level import band_weights, check_features
from nrem.model.parts import Model, Voice
from nrem.search.grammar import Grammar, word_loop
from nrem.search.viterbi import Topology
from nrem.settings import Settings
from nrem.settings.features import KALDI_BINS, MAX_DEFAULT_RATE
from nrem.training.alignment import train_aligner
from nrem.training.corpus import Reject, raise_error
from nrem.training.given import Given


def train_gmm(
    features: Mapping[str, Floats],
    transcripts: Mapping[str, Sequence[str]],
    settings: Settings,
    grammar: Grammar | None = None,
    given: Given | None = None,
    reject: Reject = raise_error,
) -> tuple[Model, dict[str, list[Span]]]:
    """The model, and the training speech's units."""
    is_mel = not settings.gmm.cepstral_input
    weights = (
        band_weights(features.values())
        if is_mel
        else np.ones(next(iter(features.values())).shape[1], np.float32)
    )
    model = Model(settings, weights, {}, Topology({}), None, Voice())
    known = (
        set(given.lexicon)
        if given and given.lexicon
        else {word for key in features for word in transcripts[key]}
    )
    if grammar and (missing := grammar.words - known):
        raise InputError(f"the grammar's word '{min(missing)}' is not in the training data")
    seen = {key: model.gmm_features(values * weights) for key, values in features.items()}
    hmm, alignments = train_aligner(seen, transcripts, settings.gmm, given, reject)
    model = replace(
        model,
        lexicon=hmm.lexicon,
        topology=hmm.topology,
        grammar=grammar or word_loop(hmm.lexicon),
        pooled=Voice({"clean": hmm.mixtures}),
        states={key: one.states for key, one in alignments.items()},
    )
    return model, {key: one.units for key, one in alignments.items()}


def train_gmm_from_table(
    features: Mapping[str, Floats],
    transcripts: Mapping[str, Sequence[str]],
    settings: Settings,
    grammar: Grammar | None,
    given: Given | None,
    reject: Reject,
) -> Model:
    """For features of unknown origin: checked, and taken for cepstra if they go negative."""
    width = max(features.values(), key=len).shape[1]
    is_cepstral = settings.gmm.cepstral_input or any(
        values.min(initial=0) < -1e-4 * values.max(initial=0) for values in features.values()
    )
    usable = {}
    for key, values in features.items():
        try:
            if key not in transcripts or not values.any():
                raise InputError(
                    "its features are empty" if key in transcripts else "it has no transcript"
                )
            usable[key] = check_features(values, width, magnitudes=not is_cepstral)
        except InputError as error:
            reject(key, error)
    if not usable:
        raise InputError("there is no usable utterance to train on")
    rate = settings.features.sample_frequency or (8000 if width <= KALDI_BINS else MAX_DEFAULT_RATE)
    bins = min(width // (1 + settings.features.stereo), 128)
    settings = settings.updated(
        {"cepstral_input": is_cepstral, "num_mel_bins": bins, "sample_frequency": rate}
    )
    return replace(train_gmm(usable, transcripts, settings, grammar, given, reject)[0], states={})

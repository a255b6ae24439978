"""A model that holds the clean GMM alone. Every other part is built on its alignments."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from nrem.arrays import Floats, Span
from nrem.errors import InputError
from nrem.features.level import band_weights, check_features
from nrem.grammar.acceptor import Grammar, word_loop
from nrem.grammar.vocabulary import fit_grammar
from nrem.model.parts import Model, Voice
from nrem.search.graph import check_graph
from nrem.search.viterbi import Topology
from nrem.settings import Settings
from nrem.settings.features import KALDI_BINS, MAX_DEFAULT_RATE
from nrem.training.alignment import train_aligner
from nrem.training.corpus import Reject, raise_error
from nrem.training.given import Given

_TRAINED = "the training data"


def train_gmm(
    features: Mapping[str, Floats],
    transcripts: Mapping[str, Sequence[str]],
    settings: Settings,
    grammar: Grammar | None = None,
    given: Given | None = None,
    reject: Reject = raise_error,
) -> tuple[Model, dict[str, list[Span]]]:
    """The model, and the training speech's units."""
    if settings.gmm.cepstral_input:
        width = next(iter(features.values())).shape[1]
        weights = np.ones(width, np.float32)
    else:
        weights = band_weights(features.values())
    model = Model(settings, weights, {}, Topology({}), None, Voice())
    if grammar and not grammar.is_compiled:  # a mistyped word shows before any work is done
        said = {word for key in features for word in transcripts[key]}
        vocabulary = given.lexicon if given and given.lexicon else said
        fit_grammar(grammar, vocabulary, _TRAINED)
    seen = {key: model.gmm_features(values * weights) for key, values in features.items()}
    hmm, alignments = train_aligner(seen, transcripts, settings.gmm, given, reject)
    if grammar:
        grammar = fit_grammar(grammar, hmm.lexicon, _TRAINED)
        check_graph(grammar, hmm.lexicon)
    else:
        fillers = given.fillers if given else set()
        grammar = word_loop(set(hmm.lexicon) - fillers)
    states = {key: one.states for key, one in alignments.items()}
    model = replace(model.with_hmm(hmm, grammar), states=states)
    return model, {key: one.units for key, one in alignments.items()}


def _goes_negative(values: Floats) -> bool:
    """By more than compression would take a magnitude."""
    return bool(values.min(initial=0) < -1e-4 * values.max(initial=0))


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
    is_cepstral = settings.gmm.cepstral_input or any(map(_goes_negative, features.values()))
    usable = {}
    for key, values in features.items():
        try:
            if key not in transcripts:
                raise InputError("it has no transcript")
            if not values.any():
                raise InputError("its features are empty")
            usable[key] = check_features(values, width, magnitudes=not is_cepstral)
        except InputError as error:
            reject(key, error)
    if not usable:
        raise InputError("there is no usable utterance to train on")
    likely_rate = 8000 if width <= KALDI_BINS else MAX_DEFAULT_RATE
    rate = settings.features.sample_frequency or likely_rate
    channels = 1 + settings.features.stereo
    bins = min(width // channels, 128)
    settings = settings.updated(
        {"cepstral_input": is_cepstral, "num_mel_bins": bins, "sample_frequency": rate}
    )
    model, _ = train_gmm(usable, transcripts, settings, grammar, given, reject)
    return replace(model, states={})

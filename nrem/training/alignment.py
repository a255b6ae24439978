"""The clean GMM-HMM, and with it the times of every unit in the training speech."""

import math
from collections.abc import Mapping, Sequence

from nrem.arrays import SILENCE, Floats, Span
from nrem.dictionary.contexts import by_word, in_contexts
from nrem.dictionary.halves import SHORTEST_HALF, balanced_cuts, half_names, halve, spelt_words
from nrem.errors import InputError, blame, log
from nrem.gmm.training import (
    Alignment,
    Hmm,
    Transcripts,
    check_alignable,
    flat_start,
    train_from_spans,
)
from nrem.grammar.vocabulary import is_filler
from nrem.search.graph import Lexicon
from nrem.search.viterbi import Topology
from nrem.settings.training import Gmm
from nrem.training.corpus import Reject
from nrem.training.given import Given

Aligned = tuple[Hmm, dict[str, Alignment]]


def _frames_by_state(alignment: Alignment, span: Span, topology: Topology) -> list[int]:
    """How long a take stayed in each state of its unit."""
    states = alignment.states[span.start : span.end]
    is_in_state = states[:, None] == topology.states(span.label)
    return list(is_in_state.sum(axis=0))


def _halved_topology(topology: Topology, cuts: Mapping[str, int]) -> Topology:
    sizes = {}
    for unit, size in topology.sizes.items():
        if unit in cuts:
            first, second = half_names(unit)
            sizes[first] = cuts[unit]
            sizes[second] = size - cuts[unit]
        else:
            sizes[unit] = size
    return Topology(sizes)


def _halved_units(alignment: Alignment, topology: Topology, cuts: Mapping[str, int]) -> Alignment:
    halves = []
    for span in alignment.units:
        halves += halve(span, _frames_by_state(alignment, span, topology), span.label, cuts)
    return alignment._replace(units=[half for half in halves if half.end > half.start])


def _in_halves(hmm: Hmm, alignments: dict[str, Alignment]) -> Aligned:
    """The same states, with each word's shared between two units (thesis 5.4.2)."""
    takes = (
        (span.label, _frames_by_state(one, span, hmm.topology))
        for one in alignments.values()
        for span in one.units
        if span.label != SILENCE
    )
    cuts = balanced_cuts(takes, SHORTEST_HALF)
    lexicon: Lexicon = {
        word: [half_names(word) if word in cuts else (word,)] for word in hmm.lexicon
    }
    halved = {key: _halved_units(one, hmm.topology, cuts) for key, one in alignments.items()}
    return Hmm(lexicon, _halved_topology(hmm.topology, cuts), hmm.mixtures), halved


def _in_contexts(hmm: Hmm, alignments: dict[str, Alignment]) -> Aligned:
    """The same states, with a unit for each common context of a phone."""
    said = {key: by_word(one.units, one.words) for key, one in alignments.items()}
    units = {key: one.units for key, one in alignments.items()}
    lexicon, phones, spans = in_contexts(hmm.lexicon, said, units)
    relabelled = {key: one._replace(units=spans[key]) for key, one in alignments.items()}
    return Hmm(lexicon, Topology(hmm.topology.sizes, phones), hmm.mixtures), relabelled


def _words_of(spans: Sequence[Span]) -> list[str]:
    return [word.label for word, _ in spelt_words(spans)]


def _agree(heard: Sequence[str], said: Sequence[str]) -> bool:
    """An aligner writes a filler such as <UNK> for a word that it does not know."""
    return len(heard) == len(said) and all(a == b or is_filler(a) for a, b in zip(heard, said))


def _given_spans(
    given: Given, features: Mapping[str, Floats], transcripts: Transcripts, reject: Reject
) -> dict[str, list[Span]]:
    """The units of each utterance whose alignment fits its frames, and its transcript."""
    is_ctm_of_words = given.lexicon is None and not given.pdfs
    spans = {}
    for key in features:
        try:
            found = given.fitted(key, len(features[key]))
            heard = _words_of(found)
            if is_ctm_of_words and not _agree(heard, transcripts[key]):
                raise InputError(
                    f"its alignment has the words '{' '.join(heard)}', unlike its transcript"
                )
            spans[key] = found
        except InputError as error:
            reject(key, error)
    if not spans:
        raise InputError("no utterance has a usable alignment")
    return spans


def _recorded_lexicon(spans: Mapping[str, list[Span]], phones: Lexicon | None) -> Lexicon:
    """The pronunciations whose phones all occur in the spans; with no phones, the spans' own."""
    if phones is None:
        return _own_spellings(spans)
    heard = {span.label for found in spans.values() for span in found}
    lexicon = {}
    for word, spellings in phones.items():
        if usable := [spelling for spelling in spellings if set(spelling) <= heard]:
            lexicon[word] = usable
    if lost := sorted(word for word in set(phones) - set(lexicon) if not is_filler(word)):
        log.warning(
            "%d words have a phone that was never recorded, such as '%s'", len(lost), lost[0]
        )
    return lexicon


def _own_spellings(spans: Mapping[str, list[Span]]) -> Lexicon:
    """Each word as the spans have it: whole, in halves, or both."""
    spelt = {(word.label, units) for found in spans.values() for word, units in spelt_words(found)}
    lexicon: Lexicon = {}
    for word, spelling in sorted(spelt):
        lexicon.setdefault(word, []).append(spelling)
    return lexicon


def _as_given(
    transcripts: Transcripts, given: Given, spans: Mapping[str, list[Span]], lexicon: Lexicon
) -> Transcripts:
    """The words that the given alignments hold, which may be fillers where the transcripts' are not."""
    if given.lexicon is None:
        return {key: _words_of(found) for key, found in spans.items()}
    return {
        key: [word for word in given.as_aligned(transcripts[key]) if word in lexicon]
        for key in spans
    }


def _check_trainable(features: Mapping[str, Floats], transcripts: Transcripts) -> None:
    for key, frames in features.items():
        with blame(key):
            check_alignable(len(frames))
    if not any(transcripts[key] for key in features):
        raise InputError("the transcripts hold no words")


def train_aligner(
    features: Mapping[str, Floats],
    transcripts: Transcripts,
    settings: Gmm,
    given: Given | None,
    reject: Reject,
) -> Aligned:
    """Units come from the alignments if any are given, and else from a flat start."""
    phones = given.lexicon if given else None
    if settings.unit == "phone" and phones is None:
        raise InputError(
            "--unit phone needs a lexicon and phone times: give --lang, with --ali or --ctm"
        )
    _check_trainable(features, transcripts)
    if given:
        spans = _given_spans(given, features, transcripts, reject)
        lexicon = _recorded_lexicon(spans, phones)
        transcripts = _as_given(transcripts, given, spans, lexicon)
    else:
        spans = flat_start(features, transcripts)
        lexicon = _own_spellings(spans)

    is_whole = all(spellings == [(word,)] for word, spellings in lexicon.items())
    hmm, alignments = train_from_spans(
        lexicon,
        features,
        transcripts,
        spans,
        max_states=settings.max_states if is_whole else math.ceil(settings.max_states / 2),
        gaussians=math.ceil(settings.gaussians / 2),
        keep_times=bool(given),
    )
    attempted = spans if given else features
    for key in sorted(set(attempted) - set(alignments)):
        reject(key, InputError(f"its {len(features[key])} frames are too few for its words"))

    if settings.unit == "phone" and settings.phone_context:
        return _in_contexts(hmm, alignments)
    if given:
        alignments = {key: one._replace(units=spans[key]) for key, one in alignments.items()}
    if is_whole and settings.unit == "half-word":
        return _in_halves(hmm, alignments)
    return hmm, alignments

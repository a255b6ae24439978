"""The clean GMM-HMM, and with it the times of every unit in the training speech."""

from collections.abc import Mapping

from nrem.arrays import SILENCE, Floats, Span
from nrem.dictionary.halves import SHORTEST_HALF, balanced_cuts, half_names, halve, spelt_words
from nrem.errors import InputError, log
from nrem.gmm.training import MAX_FRAMES, Alignment, Hmm, Transcripts, flat_start, train_from_spans
from nrem.search.network import Lexicon
from nrem.search.viterbi import Topology
from nrem.settings.training import Gmm
from nrem.training.corpus import Reject
from nrem.training.given import Given

Aligned = tuple[Hmm, dict[str, Alignment]]


def _in_halves(hmm: Hmm, alignments: dict[str, Alignment]) -> Aligned:
    """The same states, with each word's shared between two units."""

    def frames(alignment: Alignment, span: Span) -> list[int]:
        states = alignment.states[span.start : span.end]
        return list((states[:, None] == hmm.topology.states(span.label)).sum(axis=0))

    takes = (
        (span.label, frames(one, span))
        for one in alignments.values()
        for span in one.units
        if span.label != SILENCE
    )
    cuts = balanced_cuts(takes, SHORTEST_HALF)
    sizes: dict[str, int] = {}
    for unit, size in hmm.topology.sizes.items():
        sizes |= (
            dict(zip(half_names(unit), (cuts[unit], size - cuts[unit]), strict=True))
            if unit in cuts
            else {unit: size}
        )
    lexicon: Lexicon = {
        word: [half_names(word) if word in cuts else (word,)] for word in hmm.lexicon
    }
    return Hmm(lexicon, Topology(sizes), hmm.mixtures), {
        key: one._replace(
            units=[
                part
                for span in one.units
                for part in halve(span, frames(one, span), span.label, cuts)
                if part.end > part.start
            ]
        )
        for key, one in alignments.items()
    }


def _given_spans(
    given: Given, features: Mapping[str, Floats], transcripts: Transcripts, reject: Reject
) -> dict[str, list[Span]]:
    spans = {}
    for key in features:
        try:
            found = given.fitted(key, len(features[key]))
            heard = tuple(word.label for word, _ in spelt_words(found))
            if given.lexicon is None and not given.pdfs and heard != tuple(transcripts[key]):
                raise InputError(
                    f"its alignment has the words '{' '.join(heard)}', unlike its transcript"
                )
            spans[key] = found
        except InputError as error:
            reject(key, error)
    if not spans:
        raise InputError("no utterance has a usable alignment")
    return spans


def _lexicon_of(spans: Mapping[str, list[Span]], phones: Lexicon | None) -> Lexicon:
    if phones is not None:
        heard = {span.label for found in spans.values() for span in found}
        lexicon = {
            word: usable
            for word, spellings in phones.items()
            if (usable := [s for s in spellings if set(s) <= heard])
        }
        if lost := sorted(set(phones) - set(lexicon)):
            log.warning(
                "%d words have a phone that was never recorded, such as '%s'", len(lost), lost[0]
            )
        return lexicon
    lexicon = {}
    for word, spelling in sorted(
        {(w.label, s) for found in spans.values() for w, s in spelt_words(found)}
    ):
        lexicon.setdefault(word, []).append(spelling)
    return lexicon


def train_aligner(
    features: Mapping[str, Floats],
    transcripts: Transcripts,
    settings: Gmm,
    given: Given | None,
    reject: Reject,
) -> Aligned:
    """Units come from the alignments if any are given, and else from a flat start."""
    if settings.unit == "phone" and (given is None or given.lexicon is None):
        raise InputError(
            "--unit phone needs a lexicon and phone times: give --lang, with --ali or --ctm"
        )
    for key in features:
        if len(features[key]) > MAX_FRAMES:
            raise InputError(
                f"{key} has {len(features[key])} frames, over the limit of {MAX_FRAMES}; add segments"
            )
    if not any(transcripts[key] for key in features):
        raise InputError("the transcripts hold no words")
    spans = (
        _given_spans(given, features, transcripts, reject)
        if given
        else flat_start(features, transcripts)
    )
    lexicon = _lexicon_of(spans, given.lexicon if given else None)
    if given and given.lexicon is None:
        transcripts = {
            key: [word.label for word, _ in spelt_words(found)] for key, found in spans.items()
        }
    elif given:
        transcripts = {key: [word for word in transcripts[key] if word in lexicon] for key in spans}
    is_whole = all(spellings == [(word,)] for word, spellings in lexicon.items())
    states = settings.max_states if is_whole else -(-settings.max_states // 2)
    hmm, alignments = train_from_spans(
        lexicon,
        features,
        transcripts,
        spans,
        max_states=states,
        gaussians=-(-settings.gaussians // 2),
        keep_times=bool(given),
    )
    for key in sorted(set(spans if given else features) - set(alignments)):
        reject(key, InputError(f"its {len(features[key])} frames are too few for its words"))
    if given:
        alignments = {key: one._replace(units=spans[key]) for key, one in alignments.items()}
    return (
        _in_halves(hmm, alignments)
        if is_whole and settings.unit == "half-word"
        else (hmm, alignments)
    )

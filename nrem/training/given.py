"""Alignments that the user brings: a CTM, or a Kaldi alignment folder."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from nrem.arrays import SILENCE, Ints, Span
from nrem.dictionary.halves import SHORTEST_HALF, spans_in_units
from nrem.errors import InputError
from nrem.gmm.training import with_silences
from nrem.io.alignments import interpret, read_alignment_dir, subsampling_of
from nrem.io.ctm import read_ctm, spans_of
from nrem.io.datadir import Utterance
from nrem.io.lang import Lang, read_lang
from nrem.io.transitions import read_transition_model
from nrem.search.network import Lexicon
from nrem.training.corpus import Reject

_TOLERANCE = 2  # frames by which an alignment and its features may differ
_PAUSES = {SILENCE, "<eps>", "sil", "SIL", "!sil", "!SIL", "sp"}


@dataclass(frozen=True)
class Given:
    spans: dict[str, list[Span]]  # of units, without the silences
    lexicon: Lexicon | None = None  # for phones; words and their halves spell themselves
    pdfs: dict[str, Ints] = field(default_factory=dict)
    pdf_count: int = 0
    subsampling: int = 1

    def fitted(self, key: str, frames: int) -> list[Span]:
        """An utterance's units with its silences, once its length has been checked."""
        if key not in self.spans:
            raise InputError("it has no alignment")
        aligned = (
            len(self.pdfs[key])
            if self.pdfs
            else max([frames, *(span.end - 1 for span in self.spans[key])])
        )
        if abs(aligned - frames) > max(_TOLERANCE, self.subsampling - 1):
            is_chain = abs(3 * aligned - frames) <= 3
            hint = (
                "; a ratio of 3 means a chain model: put 3 in frame_subsampling_factor" * is_chain
            )
            raise InputError(f"its alignment has {aligned} frames but its features {frames}{hint}")
        return with_silences(self.spans[key], frames)

    def pdfs_of(self, key: str, frames: int) -> Ints:
        return self.pdfs[key][np.minimum(np.arange(frames), len(self.pdfs[key]) - 1)]


def _speech_lexicon(lang: Lang) -> Lexicon:
    return {
        word: spellings
        for word, all_of in lang.lexicon.items()
        if (spellings := [s for s in all_of if not set(s) & lang.silences])
    }


def from_kaldi(
    folder: Path, lang_folder: Path, utterances: Sequence[Utterance], unit: str, reject: Reject
) -> Given:
    model, lang, subsampling = (
        read_transition_model(folder / "final.mdl"),
        read_lang(lang_folder),
        subsampling_of(folder),
    )
    transcripts, alignments = {one.key: one.words for one in utterances}, {}
    for key, ids in read_alignment_dir(folder):
        try:
            if key in transcripts:
                alignments[key] = interpret(ids, model, lang, transcripts[key], subsampling)
        except InputError as error:
            reject(key, error)
    spans = spans_in_units(alignments, unit, SHORTEST_HALF)
    if unit == "phone":
        spans = {
            key: [span for span in phones if span.label not in lang.silences]
            for key, phones in spans.items()
        }
    pdfs = {key: one.pdfs for key, one in alignments.items()}
    return Given(
        spans,
        _speech_lexicon(lang) if unit == "phone" else None,
        pdfs,
        int(model.pdf.max()) + 1,
        subsampling,
    )


def from_ctm(
    name: str | Path, utterances: Sequence[Utterance], shift: float, lang_folder: Path | None = None
) -> Given:
    """Tokens are words or half-words; with a lang folder, they are its phones."""
    ctm, lang = read_ctm(name, shift), read_lang(lang_folder) if lang_folder else None
    spans = {}
    for utterance in utterances:
        pauses = lang.silences | {SILENCE} if lang else _PAUSES - set(utterance.words or ())
        if (tokens := spans_of(utterance, ctm, shift)) or utterance.words == ():
            spans[utterance.key] = [token for token in tokens if token.label not in pauses]
    return Given(spans, _speech_lexicon(lang) if lang else None)

"""Alignments that the user brings: a CTM, or a Kaldi alignment folder."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from nrem.arrays import SILENCE, Ints, Span
from nrem.dictionary.halves import SHORTEST_HALF, spans_in_units
from nrem.errors import InputError
from nrem.gmm.training import with_silences
from nrem.io.datadir.ctm import read_ctm
from nrem.io.datadir.utterance import Utterance
from nrem.io.kaldi.alignments import interpret, read_alignment_dir, subsampling_of
from nrem.io.kaldi.lang import Lang, read_lang
from nrem.io.kaldi.transitions import read_transition_model
from nrem.search.graph import Lexicon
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
    lang: Lang | None = None

    @property
    def fillers(self) -> set[str]:
        """Words such as <UNK>. They are trained, but recognised only where a grammar has them."""
        return self.lang.fillers if self.lang else set()

    def as_aligned(self, transcript: Sequence[str]) -> Sequence[str]:
        return self.lang.as_aligned(transcript) if self.lang else transcript

    def fitted(self, key: str, frames: int) -> list[Span]:
        """An utterance's units with its silences, once its length has been checked."""
        if key not in self.spans:
            raise InputError("it has no alignment")
        if self.pdfs:
            aligned = len(self.pdfs[key])
        else:  # a CTM does not list the last pause, so it can only be too long
            aligned = max([frames, *(span.end - 1 for span in self.spans[key])])
        if abs(aligned - frames) > max(_TOLERANCE, self.subsampling - 1):
            problem = f"its alignment has {aligned} frames but its features {frames}"
            if abs(3 * aligned - frames) <= 3:
                problem += "; a ratio of 3 means a chain model: put 3 in frame_subsampling_factor"
            raise InputError(problem)
        return with_silences(self.spans[key], frames)

    def pdfs_of(self, key: str, frames: int) -> Ints:
        """Each frame's pdf. If the alignment is a little short, its last one is repeated."""
        pdfs = self.pdfs[key]
        return pdfs[np.minimum(np.arange(frames), len(pdfs) - 1)]


def _speech_lexicon(lang: Lang) -> Lexicon:
    """Without the pronunciations that hold a phone of silence."""
    lexicon = {}
    for word, spellings in lang.lexicon.items():
        if spoken := [phones for phones in spellings if not set(phones) & lang.silences]:
            lexicon[word] = spoken
    return lexicon


def from_kaldi(
    folder: Path, lang_folder: Path, utterances: Sequence[Utterance], unit: str, reject: Reject
) -> Given:
    """The utterances' alignments in a Kaldi folder, as phones, words or half-words."""
    model = read_transition_model(folder / "final.mdl")
    lang = read_lang(lang_folder)
    subsampling = subsampling_of(folder)
    transcripts = {one.key: one.words for one in utterances}
    alignments = {}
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
    return Given(
        spans,
        lexicon=_speech_lexicon(lang) if unit == "phone" else None,
        pdfs={key: one.pdfs for key, one in alignments.items()},
        pdf_count=int(model.pdf.max()) + 1,
        subsampling=subsampling,
        lang=lang,
    )


def from_ctm(
    name: str | Path, utterances: Sequence[Utterance], shift: float, lang_folder: Path | None = None
) -> Given:
    """Tokens are words or half-words; with a lang folder, they are its phones."""
    ctm = read_ctm(name, shift, utterances)
    lang = read_lang(lang_folder) if lang_folder else None
    spans = {}
    for utterance in utterances:
        pauses = lang.silences | {SILENCE} if lang else _PAUSES - set(utterance.words or ())
        tokens = ctm.get(utterance.key, [])
        if tokens or utterance.words == ():
            spans[utterance.key] = [token for token in tokens if token.label not in pauses]
    return Given(spans, _speech_lexicon(lang) if lang else None, lang=lang)


def from_labels(utterances: Sequence[Utterance], shift: float) -> Given | None:
    """The times of the words, if every utterance's labels give them."""
    if not utterances or any(one.word_times is None for one in utterances if one.words is not None):
        return None
    spans = {}
    for one in utterances:
        start = one.times[0] if one.times else 0
        spans[one.key] = [
            Span(word.text, round((word.start - start) / shift), round((word.end - start) / shift))
            for word in one.word_times or ()
        ]
    return Given(spans) if any(spans.values()) else None

"""What a model is trained from, gathered from the user's files."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from nrem.arrays import Floats
from nrem.dictionary.archive import read_dictionaries
from nrem.dictionary.exemplars import Dictionary
from nrem.encoder.whisper import Whisper
from nrem.errors import InputError, log
from nrem.grammar.acceptor import Grammar
from nrem.grammar.reading import read_grammar
from nrem.grammar.spelling import Spellings
from nrem.io.audio.samples import Audio
from nrem.io.datadir.lhotse import find_manifests
from nrem.io.datadir.utterance import Utterance
from nrem.io.datadir.utterances import find_utterances
from nrem.io.datadir.word_folder import NonWords, holds_no_words, non_word_folders, spelt_parts
from nrem.io.kaldi.mapped import OnDemand
from nrem.io.text import read_keyed
from nrem.settings import Settings
from nrem.training.corpus import Reject, blame_recording, raise_error
from nrem.training.from_features import read_features, read_noise_features, table_in, utterances_of
from nrem.training.given import Given, from_ctm, from_kaldi, from_labels


def as_spelt(
    utterances: Sequence[Utterance], words: Collection[str], title: str
) -> list[Utterance]:
    """`Two` is more of the word `two`, and not its rival. `title` says what those words are."""
    known = Spellings(words).words
    new = {word for one in utterances for word in one.words or ()} - set(words)
    same = {word: known[parts] for word in new if (parts := spelt_parts(word)) in known}
    for word in sorted(same):
        log.warning("%s is taken as %s %s", word, title, same[word])
    return [
        replace(one, words=one.words and tuple(same.get(word, word) for word in one.words))
        for one in utterances
    ]


@dataclass(frozen=True)
class Material:
    """Only the speech is required."""

    speech: Sequence[Utterance]
    noise: Sequence[Utterance] = ()
    multi: Sequence[Utterance] = ()
    grammar: Grammar | None = None
    given: Given | None = None
    dictionaries: list[Dictionary] | None = None  # in place of those that would be cut
    genders: Mapping[str, str] = field(default_factory=dict)  # by speaker
    others: Sequence[Utterance] = ()  # speech that is none of the words
    features: Mapping[str, Floats] = field(
        default_factory=dict
    )  # of the speech, if it has no audio
    noise_features: Mapping[str, Floats] = field(default_factory=dict)  # then, in place of `noise`
    encoder: Whisper | None = None

    @property
    def words(self) -> set[str]:
        return {word for one in self.speech for word in one.words or ()}

    def has_words_beyond(self, known: Collection[str]) -> bool:
        """However either spells them."""
        return bool(set(map(spelt_parts, self.words)) - set(map(spelt_parts, known)))

    @property
    def other_audio(self) -> Mapping[str, Audio]:
        by_key = {one.key: one for one in self.others}

        def opened(key: str) -> Audio:
            with blame_recording("other speech", by_key[key]):
                return by_key[key].audio()

        return OnDemand(by_key, opened)

    def with_takes(self, takes: Iterable[Utterance]) -> "Material":
        """With more speech, which has no files and no alignments."""
        if not (takes := list(takes)):
            return self
        if self.given or self.dictionaries or self.features:
            raise InputError("alignments, dictionaries and features go only with speech in files")
        if self.speech and all(one.words is None for one in self.speech):
            raise InputError("typed phrases cannot join recordings that have no transcripts")
        spelt = as_spelt(takes, self.words, "the recorded word")
        return replace(self, speech=[*self.speech, *spelt])


def read_speech(folder: Path, channel: int = -1) -> list[Utterance]:
    """With transcripts, if there are any."""
    if folder.is_file() and not find_manifests(folder):
        raise InputError(f"{folder} is a file; give a data dir, a folder, or a Lhotse manifest")
    return [replace(one, channel=channel) for one in find_utterances([folder], transcribed=True)]


def read_recordings(paths: Sequence[Path]) -> list[Utterance]:
    return [
        replace(one, key=f"{n}-{one.key}")
        for n, path in enumerate(paths)
        for one in find_utterances([path])
    ]


def _speech_in(data: Path | None, features: Mapping[str, Floats], channel: int) -> list[Utterance]:
    if not data or holds_no_words(data):
        return []
    return utterances_of(data, features) if features else read_speech(data, channel)


def gather_material(
    data: Path | None,
    settings: Settings,
    reject: Reject = raise_error,
    *,
    noise: Sequence[Path] = (),
    other: Sequence[Path] = (),
    multi: Path | None = None,
    grammar: Path | None = None,
    ctm: Path | None = None,
    ali: Path | None = None,
    lang: Path | None = None,
    dictionaries: str | None = None,
    feats: str | None = None,
    channel: int = -1,
) -> Material:
    if ali and (ctm or not lang):
        raise InputError("--ali needs --lang, and excludes --ctm")
    if lang and not (ali or ctm or grammar):
        raise InputError("--lang needs --ali or --ctm, or a --grammar whose words it names")
    table = feats or (table_in(data) if data else None)
    if table and (other or multi):
        raise InputError("--other and --multi take audio, which a model of features cannot use")
    features = read_features(table, reject) if table else {}
    speech, unit, given = _speech_in(data, features, channel), settings.gmm.unit, None
    if ali and lang:
        given = from_kaldi(ali, lang, speech, unit, reject)
    elif ctm:
        given = from_ctm(ctm, speech, settings.features.seconds, lang if unit == "phone" else None)
    elif not dictionaries and unit != "phone":
        given = from_labels(speech, settings.features.seconds)
    genders = read_keyed(data / "spk2gender") if data and (data / "spk2gender").exists() else {}
    non_words = non_word_folders(data) if data and not table else NonWords([], [])
    return Material(
        speech,
        () if table else read_recordings([*noise, *non_words.noise]),
        read_speech(multi, channel) if multi else (),
        read_grammar(grammar, lang) if grammar else None,
        given,
        read_dictionaries(dictionaries) if dictionaries else None,
        {speaker: line.text for speaker, line in genders.items()},
        read_recordings([*other, *non_words.unknown]),
        features,
        read_noise_features(noise, features) if table else {},
    )

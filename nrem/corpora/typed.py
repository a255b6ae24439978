"""Takes of typed phrases, by speech synthesis in several voices and at several speeds."""

import unicodedata
from collections.abc import Iterator, Sequence
from itertools import cycle, islice, product

from nrem.arrays import Floats
from nrem.corpora.espeak import Delivery, pronunciation, speak, voices_by_language
from nrem.corpora.neural_voice import NeuralVoice
from nrem.errors import InputError, log
from nrem.io.audio.samples import Audio
from nrem.io.datadir.utterance import SYNTHETIC, Utterance
from nrem.io.datadir.word_folder import spelt_parts, word_for
from nrem.settings import Settings
from nrem.settings.features import MAX_DEFAULT_RATE

ESPEAK = "espeak"
ENGLISH_VOICES = ("en_US-john-medium", "en_US-ljspeech-medium", "en_GB-cori-high")
_TAKES, _BESIDE_PIPER = 12, 4  # of a phrase; and more by eSpeak, which is unlike any reader
# How a neural voice is asked, in turn: how slowly, and with what after the phrase.
_MANNERS = ((0.95, "."), (1.25, "."), (1.1, "?"), (1.1, "."))
# Of eSpeak's hundred variants, these are the most like people in the encoder's frames, on the open
# phrases' dev set. The last is its best woman.
_VARIANTS = ("rob", "quincy", "victor", "robert", "m7", "m3", "Reed", "m6", "m1", "Hugo", "f5")
_SPEEDS, _PITCHES = (135, 155, 175), (40, 50, 65, 80, 50)
_MOST_LETTERS, _LONGEST = 200, 4.0  # of a phrase; and its seconds, at the lowest speed


def _accents(language: str) -> list[str]:
    """eSpeak's voices. `de_DE` is `de`, and English of no region is both American and British."""
    known, code = voices_by_language(), language.strip().lower().replace("_", "-")
    code = code if code in known else code.partition("-")[0]
    if code not in known:
        codes = " ".join(sorted({name.partition("-")[0] for name in known}))
        raise InputError(f"there is no language {language!r}; there are: {codes}")
    return [known["en-us"], known["en-gb"]] if code == "en" else [known[code]]


def _check(text: str, accent: str, is_english: bool) -> None:
    if not any(map(str.isalnum, text)):
        raise InputError(f"there is nothing to say in {text!r}")
    scripts = {
        unicodedata.name(letter, "").partition(" ")[0] for letter in text if letter.isalpha()
    }
    if is_english and scripts - {"LATIN", "MODIFIER"}:
        raise InputError(f"{text!r} is not written as English is; give its --language")
    if "CJK" in scripts and accent == voices_by_language()["ja"]:
        raise InputError(f"{text!r} has kanji, which eSpeak cannot read; write it in kana")
    slowly = Delivery(accent, min(_SPEEDS), 50)
    if len(text) > _MOST_LETTERS or len(speak(text, slowly, 1000)) > 1000 * _LONGEST:
        raise InputError(f"{text[:50]!r} takes over {_LONGEST:g} s to say; make it several words")


def _english_voices(seed: int) -> list[NeuralVoice]:
    try:
        return [NeuralVoice(name, seed) for name in ENGLISH_VOICES]
    except InputError as error:
        log.warning("%s. eSpeak speaks instead, so more will be missed in noise", error)
        return []


def _by_piper(text: str, voices: Sequence[NeuralVoice], rate: int) -> Iterator[tuple[str, Floats]]:
    """Each take, after the name of its voice."""
    for voice, number in product(voices, range(max(_TAKES // max(len(voices), 1), 1))):
        slowness, ending = _MANNERS[number % len(_MANNERS)]
        yield voice.name, voice.speak(text.rstrip(".!?") + ending, slowness, number, rate)


def _by_espeak(
    text: str, accents: Sequence[str], count: int, rate: int
) -> Iterator[tuple[str, Floats]]:
    choices = zip(*map(cycle, (accents, _VARIANTS, _SPEEDS, _PITCHES)))
    for accent, variant, speed, pitch in islice(choices, count):
        samples = speak(text, Delivery(f"{accent}+{variant}", speed, pitch), rate)
        yield f"{ESPEAK}-{accent.rpartition('/')[2]}+{variant}", samples


def typed_takes(
    phrases: Sequence[str], language: str | None, voices: Sequence[str], settings: Settings
) -> Iterator[Utterance]:
    """`voices` are Piper's, or ESPEAK for none of them. The language is theirs, or else English."""
    if not phrases:
        if language or voices:
            raise InputError("--language and --voice are for phrases that are given by --say")
        return
    seed, rate = settings.training.seed, settings.features.sample_frequency or MAX_DEFAULT_RATE
    words = {spelt_parts(word): word for word in map(word_for, phrases)}.values()
    texts = {word: word.replace("_", " ").strip() for word in words}
    neural = [NeuralVoice(name, seed) for name in dict.fromkeys(voices) if name != ESPEAK]
    accents = _accents(language or (neural[0].language if neural else "en"))
    is_english = accents[0].startswith(voices_by_language()["en-gb"])
    for text in texts.values():
        _check(text, accents[0], is_english)
    if is_english and not voices:
        neural = _english_voices(seed)
    for word, text in texts.items():
        log.info("Saying %s as /%s/", word, pronunciation(text, accents[0]))
        by_espeak = _by_espeak(text, accents, _BESIDE_PIPER if neural else _TAKES, rate)
        spoken = *_by_piper(text, neural, rate), *by_espeak
        for number, (voice, samples) in enumerate(spoken):
            key = word_for(f"{SYNTHETIC}{word}-{number:02}-{voice}")
            yield Utterance.in_memory(key, Audio.of(samples, rate), word)

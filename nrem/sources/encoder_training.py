"""Giving a model an encoder, and the templates of its words. All comes from the spectra that it holds."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from functools import cache
from zlib import crc32

import numpy as np

from nrem.arrays import Floats
from nrem.confidence.cues import SYNTHETIC_WORTH, counted
from nrem.dictionary.tape import Origin
from nrem.encoder.bands import band_powers
from nrem.encoder.decoys import Decoys, lures
from nrem.encoder.matching import Vocabulary
from nrem.encoder.space import Encoder, fitted_space, improvised_space, last_layers
from nrem.encoder.templates import Take, Template, make_template
from nrem.encoder.weights import RELEASES, release_of
from nrem.encoder.whisper import Whisper
from nrem.errors import log
from nrem.features.spectrum import spectrogram
from nrem.io.audio.samples import Audio
from nrem.io.datadir.utterance import is_synthetic
from nrem.io.output import file_name
from nrem.model.parts import Model
from nrem.settings.features import Features

_MOST_TAKES, _MOST_NOISES = 16, 12
_LONGEST_TAKE = 800  # frames
_MOST_SEARCHED, _LONGEST_PART = 300, 30  # seconds of other speech: in all, and at a time
_MOST_DECOYS = 50  # of a word


def _fair_draw(count: int, most: int, rng: np.random.Generator) -> list[int]:
    return sorted(rng.permutation(count)[:most].tolist())


class Recordings:
    def __init__(self, model: Model, bands: int) -> None:
        self._model, self._bands = model, bands
        self.takes_of = cache(self._takes_of)
        self.places = model.takes

    def _powers(self, kind: str, key: str) -> Floats:
        features = self._model.settings.features
        return band_powers(self._model.spectra[kind][key], features, self._bands)

    def _take(self, place: Origin) -> Take:
        """It is named by its utterance and its first frame."""
        key, start, length = place
        end = start + min(length, _LONGEST_TAKE)
        return Take.of(f"{file_name(key)}@{start}", self._powers("speech", key), start, end)

    def _takes_of(self, word: str) -> list[Take]:
        """The synthetic ones together weigh as much as a few that were recorded."""
        rng = np.random.default_rng(self._model.settings.training.seed)

        def drawn(synthetic: bool) -> list[Take]:
            places = [one for one in self.places[word] if is_synthetic(one.utterance) == synthetic]
            return [self._take(places[n]) for n in _fair_draw(len(places), _MOST_TAKES, rng)]

        recorded, typed = drawn(False), drawn(True)
        return recorded + [replace(one, weight=SYNTHETIC_WORTH / len(typed)) for one in typed]

    def count(self, word: str) -> int:
        return counted(*self._model.take_counts(word))

    def noises(self, rng: np.random.Generator) -> list[Floats]:
        keys = list(self._model.noise)
        return [self._powers("noise", keys[n]) for n in rng.permutation(len(keys))[:_MOST_NOISES]]

    def talk(self, word: str, rng: np.random.Generator) -> Floats:
        """Speech that is none of the words: takes of a few others, backwards."""
        others = [one for one in self.places if one != word] or [word]
        chosen = (others[n] for n in _fair_draw(len(others), 8, rng))
        return np.concatenate([take.spoken[::-1] for one in chosen for take in self.takes_of(one)])


def _speech_layers(whisper: Whisper, recordings: Recordings) -> Iterator[Floats]:
    for word in recordings.places:
        for take in recordings.takes_of(word):
            yield last_layers(whisper, take.powers[None])[0]


def encoder_for(whisper: Whisper, recordings: Recordings) -> Encoder:
    if release := release_of(whisper):
        return Encoder(whisper.up_to(RELEASES[release].depth), fitted_space(release))
    log.warning(
        "this encoder is neither whisper-tiny nor whisper-base, so its space is improvised from "
        "the takes, and 0.5 may be no fit threshold; nrem-tune --other mends that"
    )
    return Encoder(whisper, improvised_space(np.vstack([*_speech_layers(whisper, recordings)])))


def templates_of(
    words: Collection[str], encoder: Encoder, recordings: Recordings, rng: np.random.Generator
) -> Mapping[str, Template]:
    """Of those that were recorded; a word of a lexicon may not have been."""
    recorded = sorted(word for word in words if word in recordings.places)
    if recorded:
        log.info("Encoding the takes of %d words", len(recorded))
    noises, templates = recordings.noises(rng), {}
    for word in recorded:
        takes, count = recordings.takes_of(word), recordings.count(word)
        talk = recordings.talk(word, rng)
        templates[word] = make_template(encoder, takes, count, noises, talk, rng)
    return templates


def _searched(others: Mapping[str, Audio]) -> Iterator[Audio]:
    """The shortest first, since a clip is most likely a mistake that the user wants mended."""
    left = float(_MOST_SEARCHED)
    for audio in sorted(others.values(), key=lambda audio: audio.length / audio.rate):
        seconds = min(audio.length / audio.rate, left)
        for start in np.arange(0, seconds, _LONGEST_PART):
            yield audio.segment(start, min(start + _LONGEST_PART, seconds))
        left -= seconds


def _lures_in(
    others: Mapping[str, Audio], encoder: Encoder, vocabulary: Vocabulary, features: Features
) -> dict[str, list[Take]]:
    """By word, the most tempting last. Each is named by its contents."""
    found = []
    for audio in _searched(others):
        powers = band_powers(spectrogram(audio, features), features, encoder.whisper.bands)
        for fit in lures(encoder, vocabulary, powers):
            name, end = f"{crc32(powers.tobytes()):08x}@{fit.start}", min(fit.end, len(powers))
            found.append((fit, Take.of(name, powers, fit.start, end)))
    by_word: dict[str, list[Take]] = {}
    for fit, take in sorted(found, key=lambda pair: pair[0].score):
        by_word.setdefault(fit.word, []).append(take)
    return by_word


def with_decoys_from(
    others: Mapping[str, Audio],
    held: Decoys,
    encoder: Encoder,
    templates: Mapping[str, Template],
    model: Model,
) -> Decoys:
    """Those that are held, and the most tempting stretches of speech that is none of the words."""
    decoys, rng = dict(held), np.random.default_rng(model.settings.training.seed)
    recordings = Recordings(model, encoder.whisper.bands)
    found = _lures_in(others, encoder, Vocabulary(templates), model.settings.features)
    for word, takes in found.items():
        own = dict(held.get(word, {}))
        noises, talk = recordings.noises(rng), recordings.talk(word, rng)
        for take in takes[-_MOST_DECOYS:]:
            if take.name not in own:
                own[take.name] = make_template(encoder, [take], 1, noises, talk, rng).rows
            own[take.name] = own.pop(take.name)  # so that it is the newest
        decoys[word] = dict(list(own.items())[-_MOST_DECOYS:])
        log.info("Decoys of %s, from the other speech: %d", word, len(decoys[word]))
    return decoys

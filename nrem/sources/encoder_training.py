"""Giving a model an encoder, and the templates of its words. All comes from the spectra that it holds."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from functools import cache

import numpy as np

from nrem.arrays import Floats, Span
from nrem.encoder.bands import band_powers
from nrem.encoder.space import Encoder, fitted_space, improvised_space, last_layers
from nrem.encoder.templates import Take, Template, make_template
from nrem.encoder.weights import RELEASES, release_of
from nrem.encoder.whisper import Whisper
from nrem.errors import log
from nrem.io.output import file_name
from nrem.model.parts import Model

_MOST_TAKES, _MOST_NOISES = 16, 12
_LONGEST_TAKE = 800  # frames


def _fair_draw(count: int, most: int, rng: np.random.Generator) -> list[int]:
    return sorted(rng.permutation(count)[:most].tolist())


class Recordings:
    def __init__(self, model: Model, bands: int) -> None:
        self._model, self._bands = model, bands
        self.takes_of = cache(self._takes_of)
        self.places: dict[str, list[tuple[str, Span]]] = defaultdict(list)
        for key in model.speech:
            for span in model.words_in(key):
                self.places[span.label].append((key, span))

    def _powers(self, kind: str, key: str) -> Floats:
        features = self._model.settings.features
        return band_powers(self._model.spectra[kind][key], features, self._bands)

    def _takes_of(self, word: str) -> list[Take]:
        """Each is named by its utterance and its first frame."""
        places, rng = self.places[word], np.random.default_rng(self._model.settings.training.seed)
        return [
            Take.of(
                f"{file_name(key)}@{start}",
                self._powers("speech", key),
                start,
                min(end, start + _LONGEST_TAKE),
            )
            for key, (_, start, end) in (
                places[n] for n in _fair_draw(len(places), _MOST_TAKES, rng)
            )
        ]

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
    log.info("Encoding the takes of %d words", len(recorded))
    noises, templates = recordings.noises(rng), {}
    for word in recorded:
        takes, count = recordings.takes_of(word), len(recordings.places[word])
        talk = recordings.talk(word, rng)
        templates[word] = make_template(encoder, takes, count, noises, talk, rng)
    return templates

"""What a user should know of a word: that it is like another, too short, or has an odd take."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple
from urllib.parse import unquote

import numpy as np

from nrem.arrays import Floats
from nrem.confidence.likeness import likeness
from nrem.confidence.takes import at_unit_level
from nrem.dictionary.tape import Origin
from nrem.encoder.space import at_unit_length
from nrem.encoder.warping import within
from nrem.errors import log
from nrem.features.mixing import loudest_run
from nrem.features.spectrum import as_mono
from nrem.io.datadir.audio_folder import listed
from nrem.io.datadir.utterance import is_synthetic
from nrem.model.parts import Model
from nrem.sources.encoder import EncodedTakes, stored_templates

_SAFE_SECONDS = 0.5
_MOST_TAKES = 16  # that are looked at. Among over twice as many, an odd one does no harm
_FEWEST_TAKES = 3  # of two, either may be the odd one


@dataclass(frozen=True)
class WordInfo:
    """A word of a model. Its `advice` is sentences for people to read."""

    recorded: int
    synthetic: int
    advice: tuple[str, ...]


Takes = Mapping[str, Floats]  # by utterance


def _spoken(model: Model, place: Origin) -> Floats:
    """A take's frames, less the pause that an aligner leaves on it."""
    key, start, length = place
    power = np.square(model.speech[key]).sum(axis=1)
    with_pauses = np.pad(power[start : start + length], length, constant_values=power.min())
    loud = loudest_run(with_pauses, longest_pause=length)
    return model.speech[key][start : start + length][
        max(loud.start - length, 0) : loud.stop - length
    ]


class _Encoded:
    """Likeness as a mean cosine in the encoder's frames, where the voice matters little."""

    # On dev takes, one word recorded twice gives 0.78 to 0.91, and words that rhyme about 0.7. A take of
    # another word is 0.17 to 0.34 like the rest, and a true one seldom under 0.45.
    too_like, odd, odd_by = 0.65, 0.38, 0.2

    def __init__(self, model: Model) -> None:
        self._templates = stored_templates(model)

    def takes(self, word: str) -> Takes:
        named = self._templates[word].takes.items()
        return {unquote(name.rpartition("@")[0]): at_unit_length(rows) for name, rows in named}

    def among(self, take: Floats, others: Collection[Floats]) -> float:
        """A word's takes share one time axis."""
        return float(np.sum(take * at_unit_length(np.sum(list(others), axis=0))) / len(take))

    def within(self, word: str, other: str) -> float:
        """How well the word's template fits the other's, or any part of that."""
        return within(self._templates[word].rows, self._templates[other].rows)


class _Unencoded:
    """Likeness as minus the log of a distance in cepstra, which is about 0 between words or voices."""

    too_like, odd, odd_by = 0.8, 0.3, 0.55

    def __init__(self, model: Model) -> None:
        self._model, self.takes = model, cache(self._takes)

    def _takes(self, word: str) -> Takes:
        model, takes = self._model, {}
        for place in model.takes[word][-_MOST_TAKES:]:
            weighted = _spoken(model, place) * model.band_weights
            takes[place.utterance] = at_unit_level(as_mono(weighted, model.settings.features))
        return takes

    def among(self, take: Floats, others: Collection[Floats]) -> float:
        return likeness(take, np.zeros(take.shape[1]), "", {"": list(others)}).nearness

    def within(self, word: str, other: str) -> float:
        """How near the other's takes are to the word's, against how near to each other."""
        own = list(self.takes(other).values())[:_FEWEST_TAKES]
        rivals = list(self.takes(word).values())[:_FEWEST_TAKES]
        rest = (own[:n] + own[n + 1 :] for n in range(len(own)))
        pairs = [
            (self.among(take, rivals), self.among(take, to)) for take, to in zip(own, rest) if to
        ]
        shares = [to_rivals / to_own for to_rivals, to_own in pairs if to_own > self.odd]
        return float(np.median(shares or 0))


class Advice(NamedTuple):
    rivals: list[str]
    odd_takes: list[str]
    seconds: float

    @property
    def is_short(self) -> bool:
        return self.seconds < _SAFE_SECONDS

    def warnings(self, word: str) -> Iterator[str]:
        if self.rivals:
            yield f"{word} is so like {listed(self.rivals)} that one may be taken for the other"
        for key in self.odd_takes:
            yield f"the take {key} is unlike the rest of {word}; listen to it"


def _too_short(words: str) -> str:
    return f"too short to be safe as a wake word, since other speech is often like it: {words}"


def _seconds(model: Model, word: str) -> float:
    lengths = [len(_spoken(model, place)) for place in model.takes[word][-_MOST_TAKES:]]
    return float(np.median(lengths)) * model.settings.features.seconds


def _odd_takes(space: _Encoded | _Unencoded, word: str) -> list[str]:
    """Each is judged against the rest, and they against each other without it."""
    takes = {key: take for key, take in space.takes(word).items() if not is_synthetic(key)}

    def likenesses(keys: Collection[str]) -> dict[str, float]:
        return {a: space.among(takes[a], [takes[b] for b in keys if b != a]) for a in keys}

    odd: list[str] = []
    kept = list(takes)
    while len(kept) >= _FEWEST_TAKES and 2 * (len(odd) + 1) < len(takes):
        worst, least = min(likenesses(kept).items(), key=lambda pair: pair[1])
        kept.remove(worst)
        if least > min(space.odd, np.median(list(likenesses(kept).values())) - space.odd_by):
            break
        odd.append(worst)
    return odd


def advice_on(model: Model, words: Collection[str]) -> dict[str, Advice]:
    """Of those that the model has takes of."""
    space = _Encoded(model) if EncodedTakes.is_in(model) else _Unencoded(model)
    fit, advice = cache(space.within), {}
    for word in sorted(set(words) & set(model.takes)):
        others = sorted(set(model.takes) - {word})
        nearness = {other: max(fit(word, other), fit(other, word)) for other in others}
        rivals = [other for other in others if nearness[other] > space.too_like]
        odd_takes = _odd_takes(space, word) if len(model.takes[word]) <= 2 * _MOST_TAKES else []
        advice[word] = Advice(rivals, odd_takes, _seconds(model, word))
    return advice


def log_advice(model: Model, keys: Collection[str]) -> None:
    """On the words of some new recordings, if they are takes and not the sentences of a corpus."""
    if not keys or model.settings.features.from_table:
        return
    said = [word for word, takes in model.takes.items() for one in takes if one.utterance in keys]
    if len(said) > len(keys):
        return
    advice, told = advice_on(model, said), set[str]()
    for word, one in advice.items():
        for warning in one._replace(rivals=sorted(set(one.rivals) - told)).warnings(word):
            log.warning("%s", warning)
        told.add(word)
    if short := [word for word, one in advice.items() if one.is_short]:
        log.info("%s", _too_short(listed(short, 20)))


def word_infos(model: Model) -> dict[str, WordInfo]:
    advice, infos = advice_on(model, model.lexicon), {}
    for word in sorted(model.lexicon):
        one = advice.get(word)
        remarks = [*one.warnings(word), *[_too_short(word)] * one.is_short] if one else []
        infos[word] = WordInfo(*model.take_counts(word), tuple(remarks))
    return infos

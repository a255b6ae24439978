"""What a program hears of live audio: words or whole sentences, always or only after a wake word."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace

from nrem.arrays import Floats
from nrem.errors import InputError, log
from nrem.grammar.acceptor import Arc, Grammar, word_loop
from nrem.grammar.vocabulary import word_named
from nrem.recognition.live_recognizer import LiveRecognizer, Look
from nrem.recognition.recognizer import Method
from nrem.recognition.sentence_finder import Sentence, SentenceFinder
from nrem.recognition.words import UNKNOWN, Word
from nrem.settings.listening import Listening
from nrem.sources.base import Needs
from nrem.sources.engine import Engine

Heard = Word | Sentence

# The cost of a word that the grammar does not expect. Were it barred, the search would give the expected
# one in its place, and the sentence would vouch for that.
_STRAY = 5


def _also_alone(grammar: Grammar, costs: Mapping[str, float]) -> Grammar:
    """Each of the words is a sentence too."""
    words = (word for word in sorted(costs) if not grammar.accepts([word]))
    end = grammar.size
    arcs = [Arc(0, end, word, costs[word]) for word in words]
    finals = grammar.finals | {arc.target: 0.0 for arc in arcs}
    return replace(grammar, arcs=(*grammar.arcs, *arcs), finals=finals)


def _opens_a_sentence(word: str, grammar: Grammar) -> bool:
    """As in `robot, lights on`; and unlike a digit before three more, where what follows could be one."""
    after = grammar.after({0}, word)
    firsts = {arc.word for arc in grammar.arcs if arc.source == 0}
    return bool(after) and not any(
        arc.source in after and arc.word in firsts for arc in grammar.arcs
    )


class Listener:
    """Samples are (samples, channels), on the 16-bit scale. Each iterator must be used up."""

    def __init__(
        self,
        engine: Engine,
        rate: int,
        method: Method,
        asked: Listening,
        *more: Needs,
        grammar: Grammar | None = None,
    ) -> None:
        self._asked, self._rate, self._reject = asked, rate, engine.model.settings.search.reject
        grammar = grammar or engine.model.require_words()
        self._wake_words = {word_named(name, engine.model.lexicon) for name in asked.wake}
        strays = dict.fromkeys(engine.model.lexicon if asked.sentences else (), _STRAY)
        self._besides = strays | dict.fromkeys(self._wake_words, 0)
        self._expect(grammar)
        searched = _also_alone(grammar, self._besides)
        self.recognizer = LiveRecognizer(engine, rate, method, *more, grammar=searched)
        self.on_word: Callable[[Word], None] = lambda word: None  # of all, even those not given
        self._awake_until = -math.inf if self._wake_words else math.inf
        self._samples, self._stalled = 0, 0.0

    def _expect(self, grammar: Grammar) -> None:
        if self._wake_words and grammar == word_loop(grammar.words):
            grammar = word_loop(grammar.words - self._wake_words)
            if not grammar.arcs:
                raise InputError("every word is a wake word, so none is left to listen for")
        self._commands = grammar.words
        self._openers = {word for word in self._wake_words if _opens_a_sentence(word, grammar)}
        self._finder = SentenceFinder(grammar, self._asked.longest_pause, self._reject)

    def search(self, grammar: Grammar) -> None:
        """From now on. A sentence that is under way is dropped."""
        self._expect(grammar)
        self.recognizer.search(_also_alone(grammar, self._besides))

    @property
    def partial(self) -> list[Word]:
        return [*self._finder.waiting, *self.recognizer.partial]

    def _heard(self, word: Word) -> Iterator[Heard]:
        if is_accepted := word.confidence >= self._reject or word.word == UNKNOWN:
            self.on_word(word)
        yield from self._finder.until(word.start)
        # A sentence that began in time may run on.
        is_awake = bool(self._finder.waiting) or word.start <= self._awake_until
        is_command = is_awake
        if is_accepted and word.word in self._wake_words:
            self._awake_until = word.end + self._asked.wake_seconds
            log.info("woken by '%s'", word.word)
            is_command = word.word in (self._commands if is_awake else self._openers)
            if not is_command:
                yield from self._finder.until()
        if is_command:
            yield from self._finder.add(word) if self._asked.sentences else [word]

    def _through(self, looks: Iterable[Look]) -> Iterator[Heard]:
        for look in looks:
            for word in look.found if self._asked.sentences else look.words:
                yield from self._heard(word)
            yield from self._finder.until(look.quiet_until)

    def feed(self, samples: Floats, *, in_one_look: bool = False) -> Iterator[Heard]:
        self._samples += len(samples)
        if len(samples):
            self._stalled = 0.0
        return self._through(self.recognizer.feed(samples, in_one_look=in_one_look))

    def stall(self, seconds: float = math.inf) -> Iterator[Heard]:
        """No audio has come for so much longer. That is a pause, though times do not count it.

        If its length is not known, it ends a sentence, but not the time that a wake word gave.
        """
        if not self._stalled:
            yield from self._through(self.recognizer.flush())
        self._stalled += seconds
        yield from self._finder.until(self._samples / self._rate + self._stalled)
        if math.isfinite(seconds):
            self._awake_until -= seconds

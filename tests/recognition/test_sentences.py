"""Which sentences the words and their pauses make."""

import itertools
import math

import numpy as np
import pytest

from nrem.grammar.acceptor import word_loop
from nrem.grammar.reading import parse_grammar
from nrem.recognition.sentence_finder import MOST_WORDS, SentenceFinder
from nrem.recognition.words import Word

THREE = "<d> <d> <d>; <d> = a | b | c | d | e | f"
LASTS = 0.3  # seconds, of each word


def words_in(script):
    """A number is a pause in seconds, and a capital is a doubtful word."""
    words, now = [], 0.0
    for item in script.split():
        if item.isalpha():
            words.append(Word(item.lower(), now, now + LASTS, 0.9 if item.islower() else 0.01))
        now += LASTS if item.isalpha() else float(item)
    return words


def live(grammar, words):
    """Each sentence, with the time after its end at which it came."""
    finder, waiting = SentenceFinder(grammar, 1.5, 0.5), list(words)
    for now in np.arange(0, words[-1].end + 2, 0.01):
        found = list(finder.add(waiting.pop(0))) if waiting and waiting[0].end <= now else []
        for sentence in [*found, *finder.until(min(now, waiting[0].start if waiting else now))]:
            yield sentence, now - sentence.end


def at_once(grammar, words, until=math.inf):
    finder = SentenceFinder(grammar, 1.5, 0.5)
    return [*(one for word in words for one in finder.add(word)), *finder.until(until)]


def rule(text):
    return parse_grammar(f"public <s> = {text};")


@pytest.mark.parametrize(
    ("grammar", "script", "expected"),
    [
        ("a b | c d", "a b c d", ["a b", "c d"]),
        ("a b | c d", "a 0.5 b 0.5 c 0.5 d", ["a b", "c d"]),
        ("a b | c d", "b", []),
        ("a b | c d", "a 0.9 c d", ["c d"]),
        ("a b | c d", "a c d", ["c d"]),
        ("a b | c d", "a a b", ["a b"]),
        ("a b | c d", "a 1.4 b", ["a b"]),
        ("a b | c d", "a 1.6 b", []),
        (THREE, "a b c d e f", ["a b c", "d e f"]),
        (THREE, "a 0.9 b c d", ["b c d"]),
        (THREE, "a b 0.5 c d e 0.9 f", ["c d e"]),
        (THREE, "a 0.9 b c", ["a b c"]),
        (THREE, "a 0.4 b 0.5 c 1 d 0.4 e 0.5 f", ["a b c", "d e f"]),
        ("a b [c]", "a b 0.6 c", ["a b c"]),
        ("a b [c]", "a b 0.9 c", ["a b"]),
        ("a b [c d]", "a b c", []),
        ("a b [c d] | c e", "a b c e", ["a b", "c e"]),
        ("a b c | b", "a b", []),
        ("a b c | b", "a 0.6 b", ["b"]),
        ("a+", "a a 0.5 a 1 a", ["a a a", "a"]),
        ("a b | c d", "a 0.9 C d", ["c d"]),
        ("a b c", "A b c a B c a b C", ["a b c"] * 3),
        ("a b c", "a B C", []),
        ("a b c", "a C b c", ["a b c"]),
        ("a b", "a 0.5 B", []),
        ("a", "A", []),
        ("a (b | c)", "a B", []),
        ("a b [c]", "a b C", ["a b"]),
        ("a b [c d]", "a b C d", ["a b c d"]),
    ],
)
def test_what_is_a_sentence(grammar, script, expected):
    assert [one.text for one, _ in live(rule(grammar), words_in(script))] == expected


@pytest.mark.parametrize(
    ("grammar", "script", "delay"),
    [(THREE, "a 0.1 b c", 0), (THREE, "a 0.9 b c", 0.7), ("a b [c]", "a b", 0.75)],
)
def test_it_waits_only_while_another_reading_may_come(grammar, script, delay):
    [(_, waited)] = live(rule(grammar), words_in(script))
    assert waited == pytest.approx(delay, abs=0.02)


def test_random_words_give_the_same_whole_sentences_live_as_at_once():
    rng, count = np.random.default_rng(0), 0
    for _ in range(100):
        phrases = (" ".join(rng.choice([*"abc"], rng.integers(1, 4))) for _ in range(4))
        grammar = rule(" | ".join(phrases))
        pauses = rng.choice([0, 0.13, 0.42, 0.91, 1.74], 8)
        words = words_in(" ".join(f"{rng.choice([*'aabbccABC'])} {pause}" for pause in pauses))
        found = [one for one, _ in live(grammar, words)]
        assert found == at_once(grammar, words)
        assert all(grammar.accepts(one.text.split()) for one in found)
        assert all(one.end <= after.start for one, after in itertools.pairwise(found))
        count += len(found)
    assert count > 80


def test_endless_talk_is_cut():
    words = words_in("a " * (2 * MOST_WORDS + 1))
    found = at_once(word_loop("a"), words, words[-1].end)
    assert [len(one.words) for one in found] == [MOST_WORDS] * 2


def test_a_sentence_is_as_sure_as_its_weakest_word_is_in_it():
    [sure], [raised] = (at_once(rule("a b"), words_in(script)) for script in ("a b", "a B"))
    assert sure.confidence == raised.confidence == 0.9 and raised.words[1].confidence == 0.01
    faint = [Word("a", 0, 1, 0.9), Word("b", 1, 2, 0.002)]
    assert at_once(rule("a b"), faint)[0].confidence == pytest.approx(2 / 3, abs=0.01)

import numpy as np

from nrem.arrays import SILENCE, Span
from nrem.dictionary.contexts import in_contexts
from nrem.dictionary.tape import LongTape, Tape
from nrem.search.viterbi import Topology, cell_costs

LEXICON = {word: [tuple(word)] for word in ("bat", "cab", "bab", "tot")}


def said(word, times):
    phones = [Span(phone, 5 * n, 5 * n + 5) for n, phone in enumerate(word)]
    return {f"{word}{n}": [phones] for n in range(times)}


def test_a_phone_backs_off_to_the_narrowest_context_with_enough_takes():
    words = said("bat", 10) | said("cab", 20) | said("tot", 2)
    lexicon, phones, spans = in_contexts(LEXICON, words, {key: [] for key in words})
    assert lexicon["bat"] == [("#-b+a", "b-a+t", "a-t+#")]
    assert lexicon["bab"] == [("#-b+a", "b-a", "a-b+#")]  # never said
    assert lexicon["tot"] == [("t", "o", "t+#")]
    assert phones["b-a"] == phones["b-a+t"] == "a"
    last_phone = [span.label for span in spans["bat0"] if span.start == 10]
    assert last_phone == ["a-t+#", "t+#", "t"]


def test_a_tied_unit_costs_what_its_owner_does():
    topology = Topology({SILENCE: 1, "a": 2, "b": 3}, {"b-a": "a"})
    cells = cell_costs(np.random.default_rng(0).random((12, 6), np.float32), topology, 1, 8)
    assert topology.size == 6 and topology.states("b-a").tolist() == [1, 2]
    assert np.array_equal(cells[:, 3], cells[:, 1])


def test_a_long_tape_gives_a_tapes_frames_and_fetches_only_their_parts():
    parts = {
        key: np.random.default_rng(n).random((4 + n, 3), np.float32) for n, key in enumerate("abc")
    }
    fetched, frames = [], np.array([0, 3, 9, 14])
    long = LongTape(parts, lambda key: fetched.append(key) or parts[key])
    assert np.array_equal(long[frames], Tape.of(parts).frames[frames]) and fetched == ["a", "c"]

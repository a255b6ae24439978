"""Finding a model's words as people write them: `Turn on` for `turn_on`."""

from collections import deque
from collections.abc import Callable, Collection, Iterator

from nrem.grammar.acceptor import MAX_WRITTEN_ARCS, Arc, Grammar, by_source, check_size
from nrem.io.datadir.word_folder import spelt_parts

Parts = tuple[str, ...]


class Spellings:
    """A vocabulary as a tree of its words' parts."""

    def __init__(self, vocabulary: Collection[str]) -> None:
        self._vocabulary = vocabulary
        self.words = {spelt_parts(word): word for word in sorted(vocabulary)}
        self._starts = {parts[:n] for parts in self.words for n in range(1, len(parts))}

    def _runs(self, run: list[Arc], parts: Parts, leaving: dict[int, list[Arc]]) -> Iterator[Arc]:
        if parts in self.words and any(arc.word not in self._vocabulary for arc in run):
            cost = sum(arc.cost for arc in run)
            yield Arc(run[0].source, run[-1].target, self.words[parts], cost)
        for arc in leaving[run[-1].target] if parts in self._starts else ():
            yield from self._runs([*run, arc], parts + spelt_parts(arc.word), leaving)

    def arcs_in(self, grammar: Grammar) -> list[Arc]:
        """One for each run of arcs that spells a word, and that the vocabulary cannot say otherwise."""
        leaving, arcs = by_source(grammar.arcs), []
        for first in grammar.arcs:
            for arc in self._runs([first], spelt_parts(first.word), leaving):
                arcs.append(arc)
                check_size(len(arcs), MAX_WRITTEN_ARCS)
        return arcs

    def _after(self, begun: frozenset[Parts], word: str) -> frozenset[Parts]:
        """From the words that may be under way to those after one more; () is between two words."""
        longer = {parts + spelt_parts(word) for parts in begun}
        return frozenset(longer & self._starts | {() for parts in longer if parts in self.words})

    def stranger_in(self, grammar: Grammar, is_pause: Callable[[str], bool]) -> str | None:
        """A word that leaves some sentence impossible to say, if there is one."""
        leaving, start = by_source(grammar.arcs), (0, frozenset[Parts]([()]))
        waiting, seen = deque([(*start, "")]), {start}
        while waiting:
            state, begun, suspect = waiting.popleft()
            if () not in begun and (not begun or state in grammar.finals):
                return suspect
            for _, target, word, _ in leaving[state]:
                is_skipped = is_pause(word) and () in begun
                after = frozenset[Parts]([()]) if is_skipped else self._after(begun, word)
                if (target, after) not in seen:
                    seen.add((target, after))
                    is_suspect = word not in self._vocabulary or () in begun
                    waiting.append((target, after, word if is_suspect else suspect))
        return None

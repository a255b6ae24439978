"""A piece of the input whose words are final."""

from dataclasses import dataclass
from itertools import islice

import numpy as np

from nrem.arrays import Span
from nrem.search.graph import Step, word_spans
from nrem.search.lattice import Lattice
from nrem.sources.evidence import Evidence

Hypothesis = tuple[float, tuple[str, ...]]  # what it costs over the best, and its words


@dataclass(frozen=True)
class Piece:
    """Its evidence and lattice may run on past its own frames, into the next piece."""

    offset: int  # frames before it
    frames: int  # that it has the last word on
    evidence: Evidence
    lattice: Lattice
    path: list[Step]

    @staticmethod
    def of(evidence: Evidence, lattice: Lattice, offset: int = 0) -> "Piece":
        """All of the evidence, along its best path."""
        return Piece(offset, evidence.frames, evidence, lattice, lattice.best_path())

    @property
    def spans(self) -> list[Span]:
        """Its words, in frames of the piece."""
        hop = self.lattice.hop
        found = word_spans(self.path, self.lattice.graph, self.evidence.model.lexicon)
        return [
            Span(word, start * hop, min(end * hop, self.evidence.frames))
            for word, start, end in found
        ]

    def rivals(self, lattice: Lattice | None = None) -> list[dict[str, float]]:
        """For each word, how much more each word would cost in its place; "" is silence.

        That is in its own lattice, unless another of the same frames is given.
        """
        lattice, names = lattice or self.lattice, [*sorted(self.evidence.model.lexicon), ""]
        middles = [(span.start + span.end) // 2 // lattice.hop for span in self.spans]
        return [
            {names[word]: slack for word, slack in found.items()}
            for found in lattice.rivals(middles)
        ]

    def _own_lattice(self) -> Lattice:
        """The paths that end where and as its own does."""
        lattice, last = self.lattice, self.path[-1]
        if last.end == len(lattice.costs):
            return lattice
        final = np.full_like(lattice.graph.final, np.inf)
        final[lattice.graph.target[last.arc]] = 0
        graph = lattice.graph._replace(final=final)
        return Lattice(lattice.costs[: last.end], graph, lattice.origin)

    def sentences(self, count: int) -> list[Hypothesis]:
        """The best few."""
        if not self.path:
            return [(0.0, ())]
        names, lattice = sorted(self.evidence.model.lexicon), self._own_lattice()
        best = tuple(span.label for span in self.spans)
        found = (
            (max(float(cost - lattice.best), 0.0), tuple(names[n] for n in words))
            for cost, words in lattice.sentences()
        )
        return [(0.0, best), *islice((one for one in found if one[1] != best), count - 1)]

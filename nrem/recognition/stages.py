"""Recognition in two halves: from features to a table of costs, and from that to the words."""

from collections.abc import Iterator, Sequence

import numpy as np

from nrem.arrays import Floats
from nrem.model.parts import Model
from nrem.recognition.cutting import PIECE_FRAMES, up_to_a_boundary
from nrem.recognition.judge import against_rivals
from nrem.recognition.pieces import Piece
from nrem.recognition.recognizer import Recognizer, Transcript, transcript_of
from nrem.recognition.words import Word, timed
from nrem.search.cost_table import CostLayout, add_word, on_layout, with_word_costs
from nrem.search.graph import build_graph
from nrem.search.lattice import Lattice
from nrem.search.viterbi import cell_costs
from nrem.sources.base import Needs, Source, Task, longest_unit
from nrem.sources.engine import Engine
from nrem.sources.evidence import Evidence


def _word_cost(recognizer: Recognizer, piece: Piece) -> float:
    """What the method added to the grammar's own cost of a word."""
    graph = recognizer.graph(piece.evidence.engine)
    first = int(graph.opens.argmax())
    return float(piece.lattice.graph.cost[first] - graph.cost[first])


def _cells_of(recognizer: Recognizer, piece: Piece, layout: CostLayout) -> Floats:
    model, lattice = recognizer.model, piece.lattice
    units = piece.evidence.source(recognizer.method).model_units
    cells = on_layout(lattice, units, layout, piece.frames // layout.hop)
    words, graph, stride = sorted(model.lexicon), lattice.graph, layout.hop // lattice.hop
    for start, extra, length in np.argwhere(np.isfinite(lattice.costs[:, len(units) :])):
        proposed = len(units) + extra
        spelling = model.lexicon[words[graph.word[graph.unit == proposed][0]]][0]
        numbers = [model.topology.units.index(unit) for unit in spelling]
        steps = range(start // stride, (start + length + 1) // stride)
        add_word(cells, numbers, steps, lattice.costs[start, proposed, length])
    return cells


def table_of(recognizer: Recognizer, pieces: Iterator[Piece], frames: int) -> Floats:
    """The costs that the method searched: of frames if it has only those, and else of cells."""
    layout, table = recognizer.model.cost_layout, None
    for piece in pieces:
        by_frame = piece.lattice.frame_costs
        if table is None:
            table = layout.only_silence(frames, of_frames=by_frame is not None)
        if layout.is_of_frames(table) and by_frame is None:
            table = _as_cells(table, layout)
        if by_frame is not None and layout.is_of_frames(table):
            first, rows = piece.offset, by_frame[: piece.frames]
        else:
            cells = _cells_of(recognizer, piece, layout)
            first, rows = piece.offset // layout.hop, cells.reshape(len(cells), table.shape[1] - 1)
        table[first : first + len(rows), :-1] = rows
        table[first : first + len(rows), -1] = _word_cost(recognizer, piece)
    if table is None:
        return layout.only_silence(frames, of_frames=recognizer.method.lattice is Source.lattice)
    return table


def _as_cells(table: Floats, layout: CostLayout) -> Floats:
    longest = layout.cell_shape[1] * layout.hop
    cells = cell_costs(table[:, :-1], layout.topology, layout.hop, longest)
    word_costs = table[:: layout.hop, -1][: len(cells)]
    return np.column_stack([cells.reshape(len(cells), -1), word_costs])


class CostSearch:
    """The search alone. It goes through a long table piece by piece, as the cutter does."""

    def __init__(self, model: Model, temperature: float = 1.0, word_penalty: float = 0.0) -> None:
        self._model, self._temperature, self._layout = model, temperature, model.cost_layout
        self._engine, self._penalty = Engine(model, model.pooled), word_penalty
        self._graph = build_graph(model.require_words(), model.lexicon, model.topology.units)

    def _piece(self, rows: Floats, offset: int, origin: int, *, is_last: bool) -> Piece:
        model, scoring = self._model, self._model.settings.scoring
        task = Task(self._graph, scoring, origin, is_last)
        if self._layout.is_of_frames(rows):
            hop, graph = 1, task.with_penalty(self._penalty)
            cells = cell_costs(rows[:, :-1], model.topology, hop, longest_unit(model))
        else:
            hop, graph = self._layout.hop, task.with_penalty(self._penalty, scoring.pause_nrem)
            cells = self._layout.cells_in(rows)
        cells, graph = with_word_costs(cells, rows[:, -1], graph)
        unheard = np.zeros((len(rows) * hop, len(model.band_weights)), np.float32)
        return Piece.of(Evidence(self._engine, unheard), Lattice(cells, graph, origin, hop), offset)

    def _pieces(self, table: Floats) -> Iterator[Piece]:
        hop = 1 if self._layout.is_of_frames(table) else self._layout.hop
        overlap, offset, origin = Needs().overlap, 0, 0
        while len(table) * hop - offset > PIECE_FRAMES + 2 * overlap:
            rows = table[offset // hop : (offset + PIECE_FRAMES + overlap) // hop]
            piece = up_to_a_boundary(self._piece(rows, offset, origin, is_last=False))
            yield piece
            offset += piece.frames // hop * hop
            origin = int(piece.lattice.graph.target[piece.path[-1].arc]) if piece.path else origin
        yield self._piece(table[offset // hop :], offset, origin, is_last=True)

    def _words(self, piece: Piece) -> Sequence[Word]:
        judged = zip(piece.spans, piece.rivals(), strict=True)
        return [
            timed(piece, span, against_rivals(found, self._temperature)) for span, found in judged
        ]

    def search(self, table: Floats, nbest: int = 1) -> Transcript:
        if not table.size:
            return transcript_of((), self._words, nbest)
        self._layout.check(table)
        return transcript_of(self._pieces(table), self._words, nbest)

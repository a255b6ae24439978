"""Viterbi training of the GMM-HMM, from a flat start or from known times."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from nrem.arrays import SILENCE, Floats, Ints, Span
from nrem.errors import InputError
from nrem.gmm.mixtures import Mixtures, estimate
from nrem.grammar.acceptor import sentence
from nrem.search.graph import Lexicon, build_graph, unit_spans, word_spans
from nrem.search.viterbi import Topology, viterbi

MAX_FRAMES = 12000  # of one utterance to align
_FLAT_STATES = 5  # of every word, until its durations are known
_FLAT_PASSES = 4
_LAST_WORD_SHARES = (1.0, 1.5, 2.0)  # guesses at its length, against that of another word
_FRAMES_PER_STATE = 2.6  # in a take of the usual length
_SILENCE_FACTOR = 8  # silence is one state for every pause and noise, so it gets more Gaussians
_CLICK_FRAMES = 7  # what is loud for no longer is no syllable
_FAINT_FRAMES = 25  # the longest that a faint start or end of a word may last
_OUTSIDE = 1e4  # the cost of a frame outside the span that its unit was given

Transcripts = Mapping[str, Sequence[str]]


def check_alignable(frames: int) -> None:
    if frames > MAX_FRAMES:
        raise InputError(f"its {frames} frames are over the limit of {MAX_FRAMES}; add segments")


class Alignment(NamedTuple):
    units: list[Span]
    words: list[Span]
    states: Ints  # of each frame
    cost: float  # minus the log-likelihood, and less for each frame within its given span


@dataclass(frozen=True)
class Hmm:
    lexicon: Lexicon
    topology: Topology
    mixtures: Mixtures

    def align(
        self, features: Floats, words: Sequence[str], within: Sequence[Span] = ()
    ) -> Alignment | None:
        """Force the words onto the frames, keeping to the units' times if those are given.

        None, if the frames are too few for the words' states.
        """
        check_alignable(len(features))
        topology = self.topology
        graph = build_graph(sentence(words), self.lexicon, topology.units)
        used_units = [topology.units[number] for number in np.unique(graph.unit)]
        used_states = np.unique(np.concatenate([topology.states(unit) for unit in used_units]))
        costs = np.zeros((len(features), topology.size), np.float32)
        costs[:, used_states] = -self.mixtures.of_states(used_states).log_likelihoods(features)
        for unit, start, end in within:
            costs[start:end, topology.states(unit)] -= _OUTSIDE
        found = viterbi(costs, graph, topology)
        if found is None:
            return None
        path, states = found
        return Alignment(
            units=unit_spans(path, graph, topology.units),
            words=word_spans(path, graph, self.lexicon),
            states=states,
            cost=float(costs[np.arange(len(states)), states].sum()),
        )


def with_silences(spans: Sequence[Span], frames: int) -> list[Span]:
    """Spans cut to the utterance and to each other, with silence in the gaps."""
    filled = []
    time = 0
    for label, start, end in spans:
        start = max(start, time)
        end = min(end, frames)
        if end > start:
            filled += [Span(SILENCE, time, start), Span(label, start, end)]
            time = end
    filled.append(Span(SILENCE, time, frames))
    return [span for span in filled if span.end > span.start]


def sure_pauses(features: Floats, words: Sequence[str]) -> list[Span]:
    """Of a take of one word: what lies far from all that is loud. The first feature must follow loudness.

    With a few takes, a word's states would otherwise learn their room's noise too.
    """
    if len(words) != 1:
        return []
    padded = np.pad(features[:, 0], _CLICK_FRAMES, constant_values=features[:, 0].min())
    loudness = np.median(sliding_window_view(padded, 2 * _CLICK_FRAMES + 1), axis=1)
    loud = np.flatnonzero(loudness >= np.percentile(loudness, [20, 95]).mean())
    start, end = int(loud[0]) - _FAINT_FRAMES, int(loud[-1]) + _FAINT_FRAMES
    pauses = Span(SILENCE, 0, start), Span(SILENCE, end, len(features))
    return [pause for pause in pauses if pause.end - pause.start > _FAINT_FRAMES]


def durations(spans: Mapping[str, Sequence[Span]]) -> dict[str, list[int]]:
    """The frames that each take of each unit lasts."""
    lengths = defaultdict(list)
    for utterance in spans.values():
        for label, start, end in utterance:
            lengths[label].append(end - start)
    return dict(lengths)


def _even_states(spans: Sequence[Span], topology: Topology) -> Ints:
    """Each frame's state, if a unit's states share its span equally."""
    parts = []
    for unit, start, end in spans:
        frames = end - start
        places = np.arange(frames) * topology.sizes[unit] // frames
        parts.append(topology.states(unit)[places])
    return np.concatenate(parts)


def gaussians_per_state(topology: Topology, gaussians: int) -> Ints:
    sizes = np.full(topology.size, gaussians)
    sizes[topology.states(SILENCE)] *= _SILENCE_FACTOR
    return sizes


def joined(old: Mixtures, new: Mixtures, states: Sequence[int]) -> Mixtures:
    """The old states, and then those of the new that are listed."""
    parts = [old]
    for number, state in enumerate(states, old.states[-1] + 1):
        one = new.of_states([state])
        parts.append(replace(one, states=np.full_like(one.states, number)))
    return Mixtures.from_matrix(np.vstack([part.as_matrix() for part in parts]))


def refine(
    hmm: Hmm,
    features: Mapping[str, Floats],
    transcripts: Transcripts,
    schedule: Sequence[int],
    within: Mapping[str, Sequence[Span]] | None = None,
) -> tuple[Hmm, dict[str, Alignment]]:
    """Viterbi training: align and re-estimate, once for each number of Gaussians in the schedule.

    The alignments are those that the last estimate was made from. They lack any utterance that is
    too short for its words.
    """
    within = within or {}
    for gaussians in schedule:
        aligned = {}
        for key in features:
            if alignment := hmm.align(features[key], transcripts[key], within.get(key, ())):
                aligned[key] = alignment
        if not aligned:
            raise InputError("no utterance is long enough for its transcript")
        frames = np.concatenate([features[key] for key in aligned])
        states = np.concatenate([alignment.states for alignment in aligned.values()])
        sizes = gaussians_per_state(hmm.topology, gaussians)
        hmm = replace(hmm, mixtures=estimate(frames, states, sizes, hmm.mixtures))
    return hmm, aligned


def _seed(
    lexicon: Lexicon,
    sizes: dict[str, int],
    features: Mapping[str, Floats],
    spans: Mapping[str, Sequence[Span]],
) -> Hmm:
    """A first HMM, with sizes[unit] states for each unit and one Gaussian for each state."""
    topology = Topology({SILENCE: 1} | dict(sorted(sizes.items())))
    frames = np.concatenate([features[key] for key in spans])
    states = np.concatenate([_even_states(spans[key], topology) for key in spans])
    if not np.any(states == 0):  # tightly cut takes have no pause to learn silence from
        quietest = np.argsort(frames[:, 0])[: len(frames) // 50 + 1]
        states[quietest] = 0
    return Hmm(lexicon, topology, estimate(frames, states, np.ones(topology.size, int)))


def doubling(gaussians: int) -> list[int]:
    """A schedule for `refine`. For 6 Gaussians it is 1, 1, 2, 4, 6, 6."""
    schedule = [1, 1]
    while schedule[-1] < gaussians:
        schedule.append(min(2 * schedule[-1], gaussians))
    return [*schedule, gaussians]


def _state_count(lengths: Sequence[int], most: int) -> int:
    """By the unit's usual length. No state can be skipped, so its quickest takes must fit too."""
    for_usual = np.median(lengths) / _FRAMES_PER_STATE
    for_quickest = 0.8 * np.percentile(lengths, 2)
    return int(np.clip(min(for_usual, for_quickest), 1, most))


def train_from_spans(
    lexicon: Lexicon,
    features: Mapping[str, Floats],
    transcripts: Transcripts,
    spans: Mapping[str, Sequence[Span]],
    *,
    max_states: int,
    gaussians: int,
    keep_times: bool,
) -> tuple[Hmm, dict[str, Alignment]]:
    """Give each unit as many states as its durations allow, and train from the spans."""
    sizes = {
        unit: _state_count(lengths, max_states)
        for unit, lengths in durations(spans).items()
        if unit != SILENCE
    }
    hmm = _seed(lexicon, sizes, features, spans)
    spanned = {key: features[key] for key in spans}
    pauses = {key: sure_pauses(features[key], transcripts[key]) for key in spans}
    within = spans if keep_times else pauses
    return refine(hmm, spanned, transcripts, doubling(gaussians), within)


def _first_guess(loudness: Floats, words: Sequence[str], last_share: float) -> list[Span]:
    """Share the loud frames among the words: equally, but for the last."""
    low, high = np.percentile(loudness, [5, 95])
    loud = np.flatnonzero(loudness >= low + 0.25 * (high - low))
    all_shares = len(words) - 1 + last_share
    bounds = np.arange(1, len(words)) * len(loud) / all_shares
    spans = [
        Span(word, int(frames[0]), int(frames[-1]) + 1)
        for word, frames in zip(words, np.split(loud, bounds.astype(int)))
        if len(frames)
    ]
    return with_silences(spans, len(loudness))


def _total_cost(alignments: Mapping[str, Alignment]) -> float:
    return sum(alignment.cost for alignment in alignments.values())


def flat_start(features: Mapping[str, Floats], transcripts: Transcripts) -> dict[str, list[Span]]:
    """Find word times from nothing but transcripts. The first feature must follow loudness.

    In sentences of one pattern, training keeps any offset in its first guess. Speakers draw out
    their last word, so we try a few guesses of how much, and keep the likeliest outcome.
    """
    lexicon: Lexicon = {word: [(word,)] for key in features for word in transcripts[key]}
    pauses = {key: sure_pauses(features[key], transcripts[key]) for key in features}

    def attempt(last_share: float) -> dict[str, Alignment]:
        spans = {
            key: _first_guess(features[key][:, 0], transcripts[key], last_share) for key in features
        }
        hmm = _seed(lexicon, dict.fromkeys(lexicon, _FLAT_STATES), features, spans)
        _, alignments = refine(hmm, features, transcripts, [1] * _FLAT_PASSES, pauses)
        return alignments

    best = min(map(attempt, _LAST_WORD_SHARES), key=_total_cost)
    return {key: alignment.units for key, alignment in best.items()}

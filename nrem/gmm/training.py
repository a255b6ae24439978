"""Viterbi training of the GMM-HMM, from a flat start or from known times."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nrem.arrays import SILENCE, Floats, Ints, Span
from nrem.errors import InputError
from nrem.gmm.mixtures import Mixtures, estimate
from nrem.search.grammar import sentence
from nrem.search.network import Lexicon, build_network, unit_spans, word_spans
from nrem.search.viterbi import Topology, viterbi

MAX_FRAMES = 12000  # of one utterance to align
_FLAT_STATES = 5
_FLAT_PASSES = 4
_LAST_WORD_SHARES = (1.0, 1.5, 2.0)
_FRAMES_PER_STATE = 2.6
_SILENCE_FACTOR = 8  # silence is one state for every pause and noise, so it gets more Gaussians
_OUTSIDE = 1e4  # the cost of a frame outside the span that its unit was given

Transcripts = Mapping[str, Sequence[str]]


class Alignment(NamedTuple):
    units: list[Span]
    words: list[Span]
    states: Ints
    cost: float


@dataclass(frozen=True)
class Hmm:
    lexicon: Lexicon
    topology: Topology
    mixtures: Mixtures

    def align(
        self, features: Floats, words: Sequence[str], within: Sequence[Span] = ()
    ) -> Alignment | None:
        """Force the words onto the frames, keeping to the units' times if those are given."""
        if len(features) > MAX_FRAMES:
            raise InputError(
                f"{len(features)} frames are over the limit of {MAX_FRAMES}; add segments"
            )
        network = build_network(sentence(words), self.lexicon, self.topology.units)
        used = np.concatenate(
            [self.topology.states(self.topology.units[u]) for u in np.unique(network.unit)]
        )
        costs = np.zeros((len(features), self.topology.size), np.float32)
        costs[:, used] = -self.mixtures.of_states(used).log_likelihoods(features)
        for unit, start, end in within:
            costs[start:end, self.topology.states(unit)] -= _OUTSIDE
        if (found := viterbi(costs, network, self.topology)) is None:
            return None
        path, states = found
        cost = float(costs[np.arange(len(states)), states].sum())
        return Alignment(
            unit_spans(path, network, self.topology.units),
            word_spans(path, network, self.lexicon),
            states,
            cost,
        )


def with_silences(spans: Sequence[Span], frames: int) -> list[Span]:
    """Spans cut to the utterance and to each other, with silence in the gaps."""
    filled, time = [], 0
    for label, start, end in spans:
        start, end = max(start, time), min(end, frames)
        if end > start:
            filled += [Span(SILENCE, time, start), Span(label, start, end)]
            time = end
    return [span for span in (*filled, Span(SILENCE, time, frames)) if span.end > span.start]


def durations(spans: Mapping[str, Sequence[Span]]) -> dict[str, list[int]]:
    lengths = defaultdict(list)
    for utterance in spans.values():
        for label, start, end in utterance:
            lengths[label].append(end - start)
    return dict(lengths)


def _even_states(spans: Sequence[Span], topology: Topology) -> Ints:
    return np.concatenate(
        [
            topology.states(unit)[np.arange(end - start) * topology.sizes[unit] // (end - start)]
            for unit, start, end in spans
        ]
    )


def gaussians_per_state(topology: Topology, gaussians: int) -> Ints:
    sizes = np.full(topology.size, gaussians)
    sizes[topology.states(SILENCE)] *= _SILENCE_FACTOR
    return sizes


def refine(
    hmm: Hmm,
    features: Mapping[str, Floats],
    transcripts: Transcripts,
    schedule: Sequence[int],
    within: Mapping[str, Sequence[Span]] | None = None,
) -> tuple[Hmm, dict[str, Alignment]]:
    """Align and re-estimate, once for each number of Gaussians in the schedule."""
    for gaussians in schedule:
        found = {
            key: hmm.align(features[key], transcripts[key], (within or {}).get(key, ()))
            for key in features
        }
        aligned = {key: alignment for key, alignment in found.items() if alignment}
        if not aligned:
            raise InputError("no utterance is long enough for its transcript")
        frames = np.concatenate([features[key] for key in aligned])
        states = np.concatenate([alignment.states for alignment in aligned.values()])
        mixtures = estimate(
            frames, states, gaussians_per_state(hmm.topology, gaussians), hmm.mixtures
        )
        hmm = Hmm(hmm.lexicon, hmm.topology, mixtures)
    return hmm, aligned


def _seed(
    lexicon: Lexicon,
    sizes: dict[str, int],
    features: Mapping[str, Floats],
    spans: Mapping[str, Sequence[Span]],
) -> Hmm:
    topology = Topology({SILENCE: 1} | dict(sorted(sizes.items())))
    frames = np.concatenate([features[key] for key in spans])
    states = np.concatenate([_even_states(spans[key], topology) for key in spans])
    if not np.any(states == 0):  # tightly cut takes have no pause to learn silence from
        states[np.argsort(frames[:, 0])[: len(frames) // 50 + 1]] = 0
    return Hmm(lexicon, topology, estimate(frames, states, np.ones(topology.size, int)))


def doubling(gaussians: int) -> list[int]:
    return [
        1,
        1,
        *(min(2**n, gaussians) for n in range(1, (gaussians - 1).bit_length() + 1)),
        gaussians,
    ]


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
        unit: int(
            np.clip(
                min(np.median(lengths) / _FRAMES_PER_STATE, 0.8 * np.percentile(lengths, 2)),
                1,
                max_states,
            )
        )
        for unit, lengths in durations(spans).items()
        if unit != SILENCE
    }
    hmm = _seed(lexicon, sizes, features, spans)
    return refine(
        hmm,
        {key: features[key] for key in spans},
        transcripts,
        doubling(gaussians),
        spans if keep_times else None,
    )


def _first_guess(loudness: Floats, words: Sequence[str], last_share: float) -> list[Span]:
    """Share the loud frames among the words: equally, but for the last."""
    low, high = np.percentile(loudness, [5, 95])
    loud = np.flatnonzero(loudness >= low + 0.25 * (high - low))
    shares = np.split(
        loud, (np.arange(1, len(words)) * len(loud) / (len(words) - 1 + last_share)).astype(int)
    )
    spans = [
        Span(word, int(share[0]), int(share[-1]) + 1)
        for word, share in zip(words, shares)
        if len(share)
    ]
    return with_silences(spans, len(loudness))


def flat_start(features: Mapping[str, Floats], transcripts: Transcripts) -> dict[str, list[Span]]:
    """Find word times from nothing but transcripts. The first feature must follow loudness.

    In sentences of one pattern, training keeps any offset in its first guess. Speakers draw out
    their last word, so we try a few guesses of how much, and keep the likeliest outcome.
    """
    lexicon: Lexicon = {word: [(word,)] for key in features for word in transcripts[key]}

    def attempt(last_share: float) -> dict[str, Alignment]:
        spans = {
            key: _first_guess(features[key][:, 0], transcripts[key], last_share) for key in features
        }
        hmm = _seed(lexicon, dict.fromkeys(lexicon, _FLAT_STATES), features, spans)
        return refine(hmm, features, transcripts, [1] * _FLAT_PASSES)[1]

    best = min(
        map(attempt, _LAST_WORD_SHARES), key=lambda found: sum(a.cost for a in found.values())
    )
    return {key: alignment.units for key, alignment in best.items()}

"""The network: convolutions over time and frequency, then dilated ones over time alone.

Thesis 11.2 proposes joining exemplar matching with such a network. For each frame it gives the
chance of each HMM state, and the share of each band that is speech.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from nrem.arrays import Floats, Ints
from nrem.dnn.inputs import MEMORY, future_sums, past_sums, planes, within_reach
from nrem.dnn.layers import Window, affine, affine_gradient, normalised, patches, product
from nrem.errors import InputError
from nrem.settings.features import Features

# Each hidden layer's window and width. They look 0.2 s ahead in all, so that a stream's words come
# soon, and 0.76 s back. Looking further ahead gained nothing on the open digits.
_WIDTH = 128
_LAYERS = (
    (Window(2, 2, stride=2, bands=5), 16),
    (Window(1, 1, stride=2, bands=3, band_stride=2), 32),
    (Window(1, 1, bands=3, band_stride=2), 32),
    (Window(0, 0), _WIDTH),
    *((Window(1, 1, dilation), _WIDTH) for dilation in (1, 2)),
    *((Window(2, 0, dilation), _WIDTH) for dilation in (4, 1, 2)),
)
HISTORY = 2 * MEMORY  # frames before a piece that have a say in its running mean

Gradients = Callable[[Floats], list[Floats]]  # from the outputs' to each layer's weights'


class Outputs(NamedTuple):
    chances: Floats  # (frames, classes + 1): of each class, and last of other speech
    shares: Floats  # (frames, bands): of each magnitude, the part that is speech


def softmax(scores: Floats) -> Floats:
    odds = np.exp(scores - scores.max(axis=-1, keepdims=True))
    return odds / odds.sum(axis=-1, keepdims=True)


def logistic(scores: Floats) -> Floats:
    """As scipy.special.expit, whose import would add a tenth to a short job."""
    return 0.5 + 0.5 * np.tanh(0.5 * scores)


@dataclass(frozen=True)
class Dnn:
    """It takes one step for every `stride` frames. A step's outputs are a score for each class,
    one for other speech, and one for each band of each of its frames."""

    features: Features
    windows: Sequence[Window]  # of each hidden layer
    weights: list[Floats]  # of each hidden layer and then the output, as (inputs + 1, outputs)

    @property
    def stride(self) -> int:
        return math.prod(window.stride for window in self.windows)

    @property
    def classes(self) -> int:
        return self.weights[-1].shape[1] - 1 - self.stride * self.features.bands

    def as_archive(self) -> dict[str, Floats]:
        layers = {f"layer{n}": weights for n, weights in enumerate(self.weights)}
        return {"windows": np.array(self.windows, np.float32), **layers}

    @staticmethod
    def from_archive(entries: Mapping[str, Floats], features: Features) -> "Dnn":
        try:
            windows = [Window(*map(int, row)) for row in entries["windows"]]
            weights = [entries[f"layer{n}"] for n in range(len(windows) + 1)]
        except (KeyError, TypeError):
            raise InputError("not a network") from None
        inputs = _input_sizes(features, windows, [matrix.shape[1] for matrix in weights])
        if [len(matrix) - 1 for matrix in weights] != inputs:
            raise InputError("its layers do not fit each other, or the model's bands")
        return Dnn(features, windows, weights)

    def with_classes(self, count: int, kept: int) -> "Dnn":
        """A copy that has the first `kept` classes, and then new ones up to `count`."""
        *hidden, output = (matrix.copy() for matrix in self.weights)
        blank = np.zeros((len(output), count - kept), np.float32)
        output = np.hstack([output[:, :kept], blank, output[:, self.classes :]])
        return replace(self, weights=[*hidden, output])

    def with_only(self, classes: Ints) -> "Dnn":
        """A copy with those of the classes that it has."""
        *hidden, output = self.weights
        kept = output[:, classes[classes < self.classes]]
        return replace(self, weights=[*hidden, np.hstack([kept, output[:, self.classes :]])])

    def reach(self) -> tuple[int, int]:
        """How many frames before its own, and after, an output depends on."""
        past = future = 0
        frames = 1
        for window in self.windows:
            past += window.past * window.dilation * frames
            future += window.future * window.dilation * frames
            frames *= window.stride
        return past, future

    def forward(self, seen: Floats) -> tuple[Floats, Gradients]:
        """From (chunks, frames, bands, planes) to (chunks, steps, outputs), and the way back."""
        hidden, trail = seen, []
        for window, weights in zip(self.windows, self.weights):
            hidden, backward = _layer(hidden, window, weights)
            trail.append(backward)
        last, undo_norm = normalised(hidden)
        outputs = affine(last, self.weights[-1])

        def gradients(gradient: Floats) -> list[Floats]:
            found = [affine_gradient(last, gradient)]
            gradient = undo_norm(product(gradient[:, :, None], self.weights[-1][:-1].T))
            for backward in reversed(trail):
                own, further = backward(gradient)
                found.append(own)
                if backward is not trail[0]:
                    gradient = further()
            return found[::-1]

        return outputs[:, :, 0], gradients

    def run(self, mel: Floats, before: Floats, after: Floats, *, is_live: bool) -> Outputs:
        """The outputs for some weighted mel magnitudes, given the frames around them, if any.

        The steps can fall on the frames in `stride` ways, and the scores are the mean of them all.
        If `is_live`, the running mean takes in nothing of a frame's future.
        """
        (past, future), stride = self.reach(), self.stride
        before = within_reach(before[-HISTORY:], mel) if is_live else before[-HISTORY:]
        whole = np.concatenate([before, mel, after[: future + stride]])[None]
        sums = past_sums(whole) if is_live else past_sums(whole).plus(future_sums(whole))
        lead = min(past + stride, len(before))
        seen = planes(whole, sums, 1 + self.features.stereo)[0, len(before) - lead :]
        delayed = np.zeros((stride, len(seen) + stride, *seen.shape[1:]), np.float32)
        for delay in range(stride):
            delayed[delay, delay : delay + len(seen)] = seen
        scores, logits = np.split(self.forward(delayed)[0], [self.classes + 1], axis=2)
        scores = np.repeat(scores, stride, axis=1)
        logits = logits.reshape(*scores.shape[:2], -1)

        def mean(by_delay: Floats) -> Floats:
            return np.mean([one[lead + n :][: len(mel)] for n, one in enumerate(by_delay)], axis=0)

        return Outputs(softmax(mean(scores)), logistic(mean(logits)))


def _layer(
    values: Floats, window: Window, weights: Floats
) -> tuple[Floats, Callable[[Floats], tuple[Floats, Callable[[], Floats]]]]:
    """relu(patches(x) W + b); where that keeps the shape, x + relu(patches(x / rms x) W + b)."""
    keeps_places = window.stride == window.band_stride == 1 and (
        window.bands or values.shape[2] == 1
    )
    is_residual = keeps_places and values.shape[3] == weights.shape[1]
    inputs, undo_norm = normalised(values) if is_residual else (values, None)
    seen, undo_patches = patches(inputs, window)
    active = affine(seen, weights)
    np.maximum(active, 0, out=active)

    def backward(gradient: Floats) -> tuple[Floats, Callable[[], Floats]]:
        inner = gradient * (active > 0)

        def further() -> Floats:
            through = undo_patches(product(inner, weights[:-1].T))
            return gradient + undo_norm(through) if undo_norm else through

        return affine_gradient(seen, inner), further

    return (values + active if is_residual else active), backward


def _random(inputs: int, outputs: int, gain: float, rng: np.random.Generator) -> Floats:
    weights = rng.standard_normal((inputs + 1, outputs), np.float32) * (gain / inputs**0.5)
    weights[-1] = 0
    return weights


def _input_sizes(features: Features, windows: Sequence[Window], widths: Sequence[int]) -> list[int]:
    """Of each hidden layer, and then of the output."""
    bands, channels, sizes = features.num_mel_bins, 2 * (1 + features.stereo), []
    for window, width in zip(windows, widths):
        sizes.append(window.taps * (window.bands or bands) * channels)
        bands, channels = -(-bands // window.band_stride) if window.bands else 1, width
    return [*sizes, channels]


def untrained(features: Features, classes: int, rng: np.random.Generator) -> Dnn:
    windows, widths = zip(*_LAYERS, strict=True)
    *inputs, last = _input_sizes(features, windows, widths)
    hidden = [_random(size, width, 1.0, rng) for size, width in zip(inputs, widths, strict=True)]
    outputs = classes + 1 + math.prod(window.stride for window in windows) * features.bands
    return Dnn(features, windows, [*hidden, _random(last, outputs, 0.1, rng)])

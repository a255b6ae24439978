"""The steps that the network is made of.

Each gives its result, and a function that takes the loss's gradient with respect to that result
back to its inputs. Activations are (chunks, times, bands, channels).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from nrem.arrays import Floats

Backward = Callable[[Floats], Floats]


class Window(NamedTuple):
    """Which of its input a layer looks at, around each time and band."""

    past: int  # taps before the present one
    future: int  # taps after it
    dilation: int = 1  # times from one tap to the next
    stride: int = 1  # times from one output to the next
    bands: int = 0  # side by side; 0 is all of them at once
    band_stride: int = 1

    @property
    def taps(self) -> int:
        return self.past + 1 + self.future


def patches(values: Floats, window: Window) -> tuple[Floats, Backward]:
    """What the window sees at each place, as channels. Beyond the edges it sees zeros.

    A convolution is then one matrix product, which is what a CPU does best.
    """
    shape = values.shape
    if not window.bands:
        values = values.reshape(*shape[:2], 1, -1)
    chunks, times, bands, channels = values.shape
    width, lead = window.bands or 1, window.past * window.dilation
    reach = (window.taps - 1) * window.dilation
    inside = np.s_[:, lead : lead + times, width // 2 : width // 2 + bands]
    padded = np.zeros((chunks, times + reach, bands + width - 1, channels), values.dtype)
    padded[inside] = values
    chunk, time, band, channel = padded.strides
    places = chunks, -(-times // window.stride), -(-bands // window.band_stride)
    steps = chunk, time * window.stride, band * window.band_stride, time * window.dilation, band
    # A view of (chunks, times, bands, taps, width, channels).
    seen = np.ndarray(
        (*places, window.taps, width, channels), padded.dtype, padded, 0, (*steps, channel)
    )

    def backward(gradient: Floats) -> Floats:
        by_tap, total = gradient.reshape(seen.shape), np.zeros_like(padded)
        for tap, band in np.ndindex(window.taps, width):
            shifted = total[:, tap * window.dilation :, band:]
            places = shifted[:, : times : window.stride, : bands : window.band_stride]
            places += by_tap[:, :, :, tap, band]
        return total[inside].reshape(shape)

    return np.ascontiguousarray(seen).reshape(*seen.shape[:3], -1), backward


def product(values: Floats, matrix: Floats) -> Floats:
    """values @ matrix as one large product, where NumPy would make many small ones."""
    return (values.reshape(-1, len(matrix)) @ matrix).reshape(*values.shape[:-1], -1)


def affine(values: Floats, weights: Floats) -> Floats:
    """x W + b. weights is (inputs + 1, outputs), with b as its last row."""
    result = product(values, weights[:-1])
    result += weights[-1]
    return result


def affine_gradient(values: Floats, gradient: Floats) -> Floats:
    """With respect to the weights of `affine`."""
    inputs, outputs = (part.reshape(-1, part.shape[-1]) for part in (values, gradient))
    return np.vstack([inputs.T @ outputs, np.ones(len(outputs), outputs.dtype) @ outputs])


def normalised(values: Floats) -> tuple[Floats, Backward]:
    """x / rms(x) over the channels: Zhang and Sennrich's RMSNorm, without its gain."""

    def mean_product(first: Floats, second: Floats) -> Floats:
        return np.vecdot(first, second)[..., None] / first.shape[-1]

    scale = (mean_product(values, values) + 1e-5) ** -0.5
    result = values * scale

    def backward(gradient: Floats) -> Floats:
        across = gradient - result * mean_product(gradient, result)
        across *= scale
        return across

    return result, backward

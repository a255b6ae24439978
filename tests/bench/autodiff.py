"""The network's own gradients against JAX's, on the same batch: their values, and their CPU time.

Usage, with JAX installed: python -m tests.bench.autodiff
"""

import time

import jax
import jax.numpy as jnp
import numpy as np

from nrem.dnn.network import untrained
from nrem.settings.features import Features
from tests.bench.common import sized

ROUNDS = sized(20, 1)


def rms_norm(values):
    return values * jax.lax.rsqrt((values**2).mean(axis=-1, keepdims=True) + 1e-5)


def layer(values, window, weights, by_convolution):
    rows = values if window.bands else values.reshape(*values.shape[:2], 1, -1)
    is_residual = values.shape[2:] == (1, weights.shape[1])
    rows, width = rms_norm(rows) if is_residual else rows, window.bands or 1
    padding = (window.past * window.dilation, window.future * window.dilation), (width // 2,) * 2
    if by_convolution or window.bands:
        kernel = weights[:-1].reshape(window.taps, width, -1, weights.shape[1])
        strides, layout = (window.stride, window.band_stride), ("NHWC", "HWIO", "NHWC")
        sums = jax.lax.conv_general_dilated(
            rows, kernel, strides, padding, None, (window.dilation, 1), layout
        )
    else:
        padded = jnp.pad(rows, ((0, 0), *padding, (0, 0)))
        taps = [padded[:, n * window.dilation :][:, : rows.shape[1]] for n in range(window.taps)]
        sums = jnp.concatenate(taps, axis=3) @ weights[:-1]
    return jax.nn.relu(sums + weights[-1]) + (values if is_residual else 0)


def timed(function):
    function()
    started = time.process_time()
    for _ in range(ROUNDS):
        result = function()
    return result, (time.process_time() - started) / ROUNDS * 1000


def main():
    rng = np.random.default_rng(0)
    dnn, seen = (
        untrained(Features().at_rate(8000), 140, rng),
        rng.standard_normal((12, 160, 23, 2), np.float32),
    )

    def ours():
        outputs, gradients = dnn.forward(seen)
        return gradients(outputs)

    def loss(weights, hidden, by_convolution):
        for window, matrix in zip(dnn.windows, weights):
            hidden = layer(hidden, window, matrix, by_convolution)
        return ((rms_norm(hidden) @ weights[-1][:-1] + weights[-1][-1]) ** 2).sum() / 2

    expected, milliseconds = timed(ours)
    print(f"NumPy: {milliseconds:.0f} ms")
    theirs, weights = jax.jit(jax.grad(loss), static_argnums=2), list(map(jnp.asarray, dnn.weights))
    for by_convolution in (True, False):
        found, milliseconds = timed(
            lambda by=by_convolution: jax.block_until_ready(theirs(weights, seen, by))
        )
        worst = max(
            np.abs(a - b).max() / np.abs(a).max() for a, b in zip(expected, found, strict=True)
        )
        form = "convolutions" if by_convolution else "matrix products"
        print(f"JAX, with {form}: {milliseconds:.0f} ms; differs by {worst:.0e}")


if __name__ == "__main__":
    main()

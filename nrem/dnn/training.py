"""Training the network, on two threads."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from threadpoolctl import threadpool_limits

from nrem.arrays import Floats
from nrem.dnn.mixer import Minibatch, Mixer
from nrem.dnn.network import Dnn, logistic, softmax
from nrem.dnn.optimiser import Optimiser

_SHARDS = 2  # of each step's batch; fixed, so that the result does not depend on the cores
_RATE = 0.01  # of learning; chosen on the open dev sets, as are those below
_WARM_UP, _COOL_DOWN = 0.03, 0.7  # shares of the steps
_SMOOTHING = 0.02
_SHARE_WEIGHT = 1.0


def loss_and_gradient(outputs: Floats, batch: Minibatch) -> tuple[float, Floats]:
    """Cross-entropy on the classes, plus that on the shares with louder cells counting more.

    outputs is (chunks, steps, outputs), and the gradient likewise.
    """
    chunks, steps, _ = outputs.shape
    labels = batch.labels.reshape(chunks, steps, -1)
    shares, loudness = (part.reshape(chunks, steps, -1) for part in (batch.shares, batch.loudness))
    scores, logits = np.split(outputs, [-shares.shape[2]], axis=2)

    chances, wanted = softmax(scores), np.full_like(scores, _SMOOTHING / scores.shape[2])
    rows, columns = np.ogrid[:chunks, :steps]
    for label in np.moveaxis(labels, 2, 0):
        wanted[rows, columns, label] += (1 - _SMOOTHING) / labels.shape[2]
    class_loss = -np.vdot(wanted, np.log(chances + 1e-30))

    weights = loudness * (_SHARE_WEIGHT / shares.shape[2])
    softplus = np.maximum(logits, 0) + np.log1p(np.exp(-np.abs(logits)))
    share_loss = np.vdot(weights, softplus - shares * logits)

    gradient = np.concatenate([chances - wanted, weights * (logistic(logits) - shares)], axis=2)
    return float(class_loss + share_loss) / (chunks * steps), gradient / (chunks * steps)


def train(
    dnn: Dnn, mixer: Mixer, steps: int, rng: np.random.Generator, rate: float = 1.0
) -> Iterator[float]:
    """Change the network's weights in place, and give the loss after each step.

    The learning rate, times `rate`, warms up, holds, and then falls to zero in a straight line.
    """
    last = len(dnn.weights) - 1
    optimisers = [Optimiser(weights, 0 < n < last) for n, weights in enumerate(dnn.weights)]

    def shard(batches: Iterator[Minibatch]) -> tuple[float, list[Floats]]:
        batch = next(batches)
        outputs, gradients = dnn.forward(batch.planes)
        loss, gradient = loss_and_gradient(outputs, batch)
        return loss, gradients(gradient)

    shards = [mixer.batches(own) for own in rng.spawn(_SHARDS)]
    with threadpool_limits(1), ThreadPoolExecutor(_SHARDS) as pool:
        for step in range(steps):
            done = (step + 0.5) / steps
            size = rate * _RATE * min(done / _WARM_UP, 1, (1 - done) / _COOL_DOWN)
            losses, by_shard = zip(*pool.map(shard, shards), strict=True)
            by_layer = [sum(parts) for parts in zip(*by_shard, strict=True)]
            list(pool.map(Optimiser.step, optimisers, by_layer, [size] * len(by_layer)))
            yield float(np.mean(losses))

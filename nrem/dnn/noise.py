"""Fresh noise: recorded, babbled or made up, and each time in another colour and rhythm."""

from collections.abc import Sequence

import numpy as np

from nrem.arrays import Floats
from nrem.dnn.variation import NEPERS, curves, decaying, gains, shifted

_KINDS = (0.6, 0.13, 0.27)  # recorded, babble, made up
_BABBLE_FRAMES = 20_000


def _excerpts(tape: Floats, starts: Floats, steps: Floats, frames: int) -> Floats:
    """The nearest frames, since interpolating would smooth the noise's grain away."""
    positions = starts[:, None] + steps[:, None] * np.arange(frames)
    return tape[positions.astype(int) % len(tape)]


def _babble(speech: Floats, rng: np.random.Generator) -> Floats:
    parts = []
    for talkers in (3, 4, 5, 6, 8, 10, 12, 16):
        starts = rng.uniform(0, len(speech), talkers)
        steps = rng.uniform(0.8, 1.3, talkers) * rng.choice((1, -1), talkers)
        voices = _excerpts(speech, starts, steps, _BABBLE_FRAMES // 8)
        voices = shifted(voices, rng.normal(0, 0.04 * speech.shape[-1], (talkers, 1)))
        parts.append(np.sqrt((voices**2).mean(axis=0)))
    return np.concatenate(parts)


class NoiseMaker:
    def __init__(
        self, recorded: Sequence[Floats], speech: Floats, white: Floats, rng: np.random.Generator
    ) -> None:
        """All are (frames, channels, bands). `white` has the grain of Gaussian noise in each band."""
        self._tapes = np.concatenate(recorded), _babble(speech, rng), white

    def _made_up(self, grain: Floats, rng: np.random.Generator) -> Floats:
        """Hiss of any slope, with hums, bangs, and sounds that come and go in a few bands."""
        chunks, frames, _, bands = grain.shape
        slopes = rng.uniform(-1.2, 0.2, (chunks, 1)).astype(np.float32)
        colour = (np.geomspace(1, 25, bands, dtype=np.float32) ** slopes)[:, None, None]
        peaks = gains(chunks, bands, bands, 7, rng)[:, None, None]
        swells = curves(chunks * 3, int(rng.integers(2, frames // 5)), frames, rng)
        shapes = curves(chunks * 3, int(rng.integers(2, bands)), bands, rng)
        swells, shapes = swells.reshape(chunks, 3, -1), shapes.reshape(chunks, 3, -1)
        depths = rng.uniform(-2, 5, (chunks, 1, 1)).clip(0).astype(np.float32) * np.float32(NEPERS)
        patches = np.exp(depths * (swells.swapaxes(1, 2) @ shapes))[:, :, None]
        return grain * colour * peaks * patches

    def _with_bangs(self, noise: Floats, rng: np.random.Generator) -> Floats:
        chunks, frames = noise.shape[:2]
        hits = rng.random((chunks, frames)) < rng.uniform(0.005, 0.08, (chunks, 1))
        strengths = (hits * np.exp(rng.normal(2.5, 1.5, hits.shape))).astype(np.float32)
        envelopes = decaying(strengths, rng.uniform(0.5, 8, len(noise)))
        return noise * np.sqrt(1 + envelopes)[:, :, None, None]

    def make(self, chunks: int, frames: int, rng: np.random.Generator) -> Floats:
        """(chunks, frames, channels, bands), at no particular level."""
        parts = []
        for tape, count in zip(self._tapes, rng.multinomial(chunks, _KINDS), strict=True):
            speeds = np.where(rng.random(count) < 0.5, 1, rng.uniform(0.8, 1.6, count))
            steps = speeds * rng.choice((1, -1), count, p=(0.8, 0.2))
            parts.append(_excerpts(tape, rng.uniform(0, len(tape), count), steps, frames))
        bands = parts[0].shape[-1]
        if len(parts[0]):
            moves = rng.normal(0, 0.08 * bands, (len(parts[0]), 1))
            is_moved = rng.integers(2, size=moves.shape)
            parts[0] = shifted(parts[0], np.rint(moves * is_moved))
        if len(parts[2]):
            parts[2] = self._made_up(parts[2], rng)
        noise = np.concatenate(parts)[rng.permutation(chunks)]
        noise *= gains(chunks, int(rng.integers(3, 12)), bands, 9, rng)[:, None, None]
        if swelling := rng.binomial(chunks, 0.35):
            knots = int(rng.integers(2, frames // 6))
            noise[:swelling] *= gains(swelling, knots, frames, 8, rng)[:, :, None, None]
        if banging := rng.binomial(chunks, 0.1):
            noise[-banging:] = self._with_bangs(noise[-banging:], rng)
        return noise[rng.permutation(chunks)]

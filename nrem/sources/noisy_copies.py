"""Copies of the training speech in noise, for the multi-condition GMM."""

from collections.abc import Iterable, Iterator

import numpy as np

from nrem.arrays import Floats
from nrem.features.level import levelled
from nrem.features.mixing import excerpt
from nrem.features.spectrum import frame_powers
from nrem.model.parts import Model
from nrem.sources.lesson import Example

_SNRS = (-4.0, 30.0)  # dB; each copy's is drawn evenly between them
_PAUSE_FRAMES = 30  # pauses are filled up to a random length below this
_VOICE_SHIFT = 0.02  # of the mel range
_COLOURING = 0.4  # how far, in log gain, each copy's noise is tilted and bent
_ENOUGH_FRAMES = 100_000  # a small corpus gets more copies, up to this
_MOST_COPIES = 40
_MOST_FRAMES = 1_000_000  # of noise alone, and of the copies unless one of each is more


def _noise_for(model: Model, frames: int, rng: np.random.Generator, bends: int = 3) -> Floats:
    """Some training noise in a new colour, so that the GMM does not learn one noise by heart.

    The log of the colour is a random sum of the first few cosines over the bands.
    """
    features = model.settings.features
    orders = np.arange(1, bends + 1)
    cosines = np.cos(np.outer(orders, np.linspace(0, np.pi, features.num_mel_bins)))
    amplitudes = rng.normal(0, _COLOURING * np.minimum(3 / orders, 1))
    colour = np.tile(np.exp(amplitudes @ cosines), 1 + features.stereo)
    sequences = list(model.noise.values())
    sequence = sequences[rng.integers(len(sequences))]
    noise = excerpt(levelled(sequence), frames, rng)
    return np.asarray(noise * colour, np.float32)


def _voice_change(model: Model, rng: np.random.Generator) -> Floats:
    """A (bands, bands) matrix that moves the formants a little, as another vocal tract would."""
    features = model.settings.features
    bands = np.arange(features.num_mel_bins)
    moves = rng.normal(0, _VOICE_SHIFT * len(bands)) * np.sqrt(bands / len(bands))
    sources = np.clip(bands + moves, 0, bands[-1])
    interpolation = np.maximum(1 - np.abs(bands[:, None] - sources), 0)
    return np.kron(np.eye(1 + features.stereo), interpolation).astype(np.float32)


def noisy_copies(
    model: Model, rng: np.random.Generator, copies: int
) -> Iterator[tuple[Example, Floats]]:
    """The model's speech in its noise, each with the speech alone. In each band, y^2 = s^2 + n^2.

    Pauses are added where the recordings have none, for the GMM to learn noise from.
    """
    features = model.settings.features
    for key, mel in model.speech.items():
        states = model.states[key]
        is_spoken = states > 0
        speech_power = frame_powers(mel[is_spoken] if is_spoken.any() else mel, features).mean()
        own_pauses = int(is_spoken.argmax()), int(is_spoken[::-1].argmax())
        for _ in range(copies):
            wanted_pauses = rng.integers(_PAUSE_FRAMES, size=2)
            padding = tuple(np.maximum(wanted_pauses - own_pauses, 0))
            speech = np.pad(mel @ _voice_change(model, rng), (padding, (0, 0)))
            noise = _noise_for(model, len(speech), rng)
            noise_power = frame_powers(noise, features).mean() + 1e-20
            snr = rng.uniform(*_SNRS)
            gain = np.sqrt(speech_power / 10 ** (snr / 10) / noise_power)
            noisy = np.hypot(speech, np.float32(gain) * noise)
            yield Example(key, noisy, np.pad(states, padding)), speech


def own_examples(model: Model, rng: np.random.Generator) -> list[Example]:
    """As many noisy copies as the settings ask for, but more of a small corpus and fewer of a large."""
    copies = model.settings.training.noisy_copies
    frames = len(model.state_tape)
    if copies:
        copies = max(copies, min(_ENOUGH_FRAMES // frames, _MOST_COPIES))
        copies = min(copies, _MOST_FRAMES // frames + 1)
    return [example for example, _ in noisy_copies(model, rng, copies)]


def _single_words(examples: Iterable[Example], rng: np.random.Generator) -> Iterator[Example]:
    """Cuts with little or no pause, whose cepstral mean is unlike a sentence's."""
    for key, mel, states in examples:
        steps = np.diff(states, prepend=0, append=0)
        edges = np.flatnonzero((steps < 0) | (steps > 1))  # within a word, states rise by one
        if len(edges) > 1:
            n = rng.integers(len(edges) - 1)
            start = max(edges[n] - rng.integers(4), 0)
            end = edges[n + 1] + rng.integers(4)
            if states[start:end].any():
                yield Example(key, mel[start:end], states[start:end])


def _noise_alone(model: Model, frames: int, rng: np.random.Generator) -> Iterator[Example]:
    """Noises that start and stop, so that silence is also a model of sounds that are not words.

    They come to about `frames` in all, as an example has 3 bursts of 60 frames on average.
    """
    for count in rng.integers(1, 6, frames // 180):
        bursts = []
        for length in rng.integers(20, 100, count):
            burst = _noise_for(model, length, rng, bends=10)
            gain = np.float32(np.exp(rng.normal(0, 0.7)))
            bursts.append(burst * gain)
        mel = np.concatenate(bursts)
        yield Example("", mel, np.zeros(len(mel), np.int32))


def with_clean(model: Model, noisy: Iterable[Example], rng: np.random.Generator) -> list[Example]:
    """All that a multi-condition GMM learns from. The clean speech comes first, in its own order."""
    clean = [Example(key, mel, model.states[key]) for key, mel in model.speech.items()]
    return [
        *clean,
        *noisy,
        *_single_words(clean * 2, rng),
        *_noise_alone(model, min(len(model.state_tape), _MOST_FRAMES), rng),
    ]

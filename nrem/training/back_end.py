"""The multi-condition GMM, and the one retrained on enhanced speech."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from nrem.arrays import Floats, Ints
from nrem.decomposition.first_pass import FirstPass
from nrem.errors import InputError
from nrem.features.level import levelled
from nrem.features.mixing import excerpt
from nrem.features.spectrum import frame_powers
from nrem.gmm.mixtures import Mixtures, estimate
from nrem.gmm.training import gaussians_per_state, refine
from nrem.model.parts import Model
from nrem.recognition.evidence import enhanced_features
from nrem.training.corpus import Corpus, Reject

_SNRS = (-4.0, 30.0)
_PAUSE_FRAMES = 30
_VOICE_SHIFT = 0.02  # of the mel range
_COLOURING = 0.4  # how far, in log gain, each copy's noise is tilted and bent
_ENOUGH_FRAMES = 100_000  # a small corpus gets more copies, up to this
_MOST_COPIES = 40


class Example(NamedTuple):
    """An utterance with a state for each frame."""

    key: str
    mel: Floats
    states: Ints


def _noise_for(model: Model, frames: int, rng: np.random.Generator, bends: int = 3) -> Floats:
    """Some training noise in a new colour, so that the GMM does not learn one noise by heart."""
    sequences, features, orders = (
        list(model.noise.values()),
        model.settings.features,
        np.arange(1, bends + 1),
    )
    shapes = np.cos(np.outer(orders, np.linspace(0, np.pi, features.num_mel_bins)))
    colour = np.tile(
        np.exp(rng.normal(0, _COLOURING * np.minimum(3 / orders, 1)) @ shapes), 1 + features.stereo
    )
    noise = excerpt(levelled(sequences[rng.integers(len(sequences))]), frames, rng)
    return np.asarray(noise * colour, np.float32)


def _voice_change(model: Model, rng: np.random.Generator) -> Floats:
    """A matrix that moves the formants a little up or down, as another vocal tract would."""
    bands = np.arange(model.settings.features.num_mel_bins)
    sources = np.clip(
        bands + rng.normal(0, _VOICE_SHIFT * len(bands)) * np.sqrt(bands / len(bands)), 0, bands[-1]
    )
    shift = np.maximum(1 - np.abs(bands[:, None] - sources), 0)
    return np.kron(np.eye(1 + model.settings.features.stereo), shift).astype(np.float32)


def noisy_copies(
    model: Model, rng: np.random.Generator, copies: int
) -> Iterator[tuple[Example, Floats]]:
    """The model's speech in its noise, each with the speech alone. Powers add in each mel band.

    Pauses are added where the recordings have none, for the GMM to learn noise from.
    """
    features = model.settings.features
    for key, mel in model.speech.items():
        states = model.states[key]
        power = frame_powers(mel[states > 0] if states.any() else mel, features).mean()
        lead, tail = int(np.argmax(states > 0)), int(np.argmax(states[::-1] > 0))
        for _ in range(copies):
            pauses = tuple(np.maximum(rng.integers(_PAUSE_FRAMES, size=2) - (lead, tail), 0))
            speech = np.pad(mel @ _voice_change(model, rng), (pauses, (0, 0)))
            noise = _noise_for(model, len(speech), rng)
            gain = np.sqrt(
                power
                / 10 ** (rng.uniform(*_SNRS) / 10)
                / (frame_powers(noise, features).mean() + 1e-20)
            )
            yield (
                Example(key, np.hypot(speech, np.float32(gain) * noise), np.pad(states, pauses)),
                speech,
            )


def own_examples(model: Model, rng: np.random.Generator) -> list[Example]:
    copies = model.settings.training.noisy_copies
    enough = _ENOUGH_FRAMES // sum(map(len, model.speech.values()))
    return [
        example
        for example, _ in noisy_copies(
            model, rng, copies and max(copies, min(enough, _MOST_COPIES))
        )
    ]


def aligned_examples(model: Model, multi: Corpus, reject: Reject) -> list[Example]:
    """Noisy transcribed speech, aligned by a GMM that is retrained on it in turn."""
    features, transcripts = {}, multi.transcripts
    for key, mel in multi.mel.items():
        if unknown := set(transcripts[key]) - set(model.lexicon):
            reject(
                f"{key} (multi)",
                InputError(f"the word '{min(unknown)}' is not in the clean training data"),
            )
        else:
            features[key] = model.gmm_features(mel * model.band_weights)
    alignments = refine(model.hmm, features, transcripts, [model.settings.gmm.gaussians // 2] * 3)[
        1
    ]
    for key in sorted(set(features) - set(alignments)):
        reject(
            f"{key} (multi)",
            InputError(f"its {len(features[key])} frames are too few for its words"),
        )
    return [Example(key, multi.mel[key], one.states) for key, one in alignments.items()]


def _single_words(examples: Iterable[Example], rng: np.random.Generator) -> Iterator[Example]:
    """Cuts with little or no pause, whose cepstral mean is unlike a sentence's."""
    for key, mel, states in examples:
        steps = np.diff(states, prepend=0, append=0)
        edges = np.flatnonzero((steps < 0) | (steps > 1))
        if len(edges) > 1:
            n = rng.integers(len(edges) - 1)
            part = slice(max(edges[n] - rng.integers(4), 0), edges[n + 1] + rng.integers(4))
            if states[part].any():
                yield Example(key, mel[part], states[part])


def _noise_alone(model: Model, frames: int, rng: np.random.Generator) -> Iterator[Example]:
    """Noises that start and stop, so that silence is also a model of sounds that are not words."""
    for count in rng.integers(1, 6, frames // 180):
        bursts = [
            _noise_for(model, length, rng, bends=10) * np.float32(np.exp(rng.normal(0, 0.7)))
            for length in rng.integers(20, 100, count)
        ]
        mel = np.concatenate(bursts)
        yield Example("", mel, np.zeros(len(mel), np.int32))


def with_clean(model: Model, noisy: Iterable[Example], rng: np.random.Generator) -> list[Example]:
    clean = [Example(key, mel, model.states[key]) for key, mel in model.speech.items()]
    return [
        *clean,
        *noisy,
        *_single_words(clean * 2, rng),
        *_noise_alone(model, len(model.state_tape), rng),
    ]


def training_frames(model: Model, examples: Sequence[Example], *, enhanced: bool) -> list[Floats]:
    if not enhanced:
        return [model.gmm_features(example.mel * model.band_weights) for example in examples]
    first_pass, extents, features = FirstPass(model, model.pooled), model.speech_tape.extents, []
    for key, mel, _ in examples:
        observed = model.prepared(mel)[0]
        # Atoms cut from the same recording would enhance it better than any test utterance.
        own = extents.get(key) or extents.get(key.rpartition("-")[0], range(0))
        features.append(enhanced_features(model, first_pass.analyze(observed, without=own)))
    return features


def fit_back_end(model: Model, features: Sequence[Floats], examples: Sequence[Example]) -> Mixtures:
    states = np.concatenate([example.states for example in examples])
    return estimate(
        np.concatenate(features),
        states,
        gaussians_per_state(model.topology, model.settings.gmm.gaussians),
    )

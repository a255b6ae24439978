"""The multi-condition GMM, and the one retrained on enhanced speech."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nrem.arrays import Floats, Ints
from nrem.decomposition.first_pass import FirstPass
from nrem.errors import InputError
from nrem.features.mixing import active_rms, add_noise, audible_excerpt
from nrem.features.spectrum import mel_magnitudes
from nrem.gmm.mixtures import Mixtures, estimate
from nrem.gmm.training import gaussians_per_state, refine
from nrem.io.audio import Audio
from nrem.model.parts import Model
from nrem.recognition.evidence import enhanced_features
from nrem.training.corpus import Corpus, Reject

_SNRS = (-2.0, 22.0)
_PAUSE_FRAMES = 30


class Example(NamedTuple):
    """An utterance with a state for each frame."""

    key: str
    speaker: str | None
    mel: Floats
    states: Ints


def noisy_copies(model: Model, corpus: Corpus, noises: Sequence[Floats], rng: np.random.Generator) -> Iterator[Example]:
    """The training speech in noise. Its states are known, and pauses are added to learn noise from."""
    settings, rate = corpus.settings, corpus.settings.sample_frequency
    for key in [key for key in corpus.mel if key in model.states]:
        speech, states = corpus.samples(key), model.states[key]
        level = active_rms(speech - speech.mean(axis=0), rate)
        lead, tail = int(np.argmax(states > 0)), int(np.argmax(states[::-1] > 0))
        for _ in range(model.settings.training.noisy_copies):
            before, after = np.maximum(rng.integers(_PAUSE_FRAMES, size=2) - (lead, tail), 0)
            padded = np.pad(speech - speech.mean(axis=0), ((before * settings.shift, after * settings.shift), (0, 0)))
            noisy = add_noise(padded, level, audible_excerpt(noises, len(padded), 0, rng), rng.uniform(*_SNRS))
            mel = mel_magnitudes(Audio.of(noisy, rate), settings)
            yield Example(key, corpus.utterances[key].speaker, mel, np.pad(states, (before, after)))


def aligned_examples(model: Model, multi: Corpus, reject: Reject) -> list[Example]:
    """Noisy transcribed speech, aligned by a GMM that is retrained on it in turn."""
    features, transcripts = {}, multi.transcripts
    for key, mel in multi.mel.items():
        if unknown := set(transcripts[key]) - set(model.lexicon):
            reject(key, InputError(f"the word '{min(unknown)}' is not in the clean training data"))
        else:
            features[key] = model.gmm_features(mel * model.band_weights)
    alignments = refine(model.hmm, features, transcripts, [model.settings.gmm.gaussians // 2] * 3)[1]
    for key in sorted(set(features) - set(alignments)):
        reject(key, InputError(f"its {len(features[key])} frames are too few for its words"))
    return [Example(key, multi.utterances[key].speaker, multi.mel[key], one.states) for key, one in alignments.items()]


def _single_words(examples: Iterable[Example], rng: np.random.Generator) -> Iterator[Example]:
    """Cuts with little or no pause, whose cepstral mean is unlike a sentence's."""
    for example in examples:
        states = example.states
        edges = np.flatnonzero((np.diff(states, prepend=0, append=0) < 0) | (np.diff(states, prepend=0, append=0) > 1))
        if len(edges) > 1:
            n = rng.integers(len(edges) - 1)
            part = slice(max(edges[n] - rng.integers(4), 0), edges[n + 1] + rng.integers(4))
            if states[part].any():
                yield example._replace(mel=example.mel[part], states=states[part])


def training_frames(model: Model, examples: Sequence[Example], *, enhanced: bool) -> list[Floats]:
    if not enhanced:
        return [model.gmm_features(example.mel * model.band_weights) for example in examples]
    first_pass, features = FirstPass(model, model.pooled), []
    for example in examples:
        observed = model.prepared(example.mel)[0]
        if len(observed) >= first_pass.length:
            # Atoms cut from the same recording would enhance it better than any test utterance.
            own = next((model.speech_tape.extents[key] for key in (example.key, example.key.rpartition("-")[0]) if key in model.speech), range(0))
            features.append(enhanced_features(model, first_pass.analyze(observed, without=own)))
        else:
            features.append(model.gmm_features(observed))
    return features


def with_clean(model: Model, corpus: Corpus, noisy: Iterable[Example], rng: np.random.Generator) -> list[Example]:
    clean = [Example(key, corpus.utterances[key].speaker, corpus.mel[key], model.states[key]) for key in corpus.mel if key in model.states]
    examples = [*clean, *noisy]
    return [*examples, *_single_words(clean * 2, rng)]


def fit_back_end(model: Model, features: Sequence[Floats], examples: Sequence[Example]) -> Mixtures:
    states = np.concatenate([example.states for example in examples])
    return estimate(np.concatenate(features), states, gaussians_per_state(model.topology, model.settings.gmm.gaussians))

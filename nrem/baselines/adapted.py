"""The clean GMM, moved towards the noise. Each method gives a function from features to frame costs."""

from collections.abc import Callable, Iterable

import numpy as np

from nrem.arrays import Floats
from nrem.errors import InputError, blame
from nrem.features.cepstrum import add_deltas, dct_matrix
from nrem.features.level import level
from nrem.frontend.adaptation import combine_with_noise, constrained_mllr
from nrem.frontend.noise_level import quietest
from nrem.gmm.features import log_mel
from nrem.gmm.mixtures import adapt_means, estimate
from nrem.gmm.training import Transcripts, gaussians_per_state
from nrem.io.table import Entry
from nrem.model.parts import Model
from nrem.recognition.methods import Task, by_frames
from nrem.search.network import build_network, word_spans

_MOST_FRAMES = 30_000  # an utterance is decoded whole

Scorer = Callable[[Floats], Floats]


def model_combination(model: Model) -> Scorer:
    """Mean removal hides how speech and noise add, so this first fits Gaussians without it."""
    transform = dct_matrix(len(model.band_weights))

    def cepstra(weighted: Floats) -> Floats:
        return add_deltas(log_mel(weighted) @ transform)

    frames = np.concatenate([cepstra(part) for part in model.speech_tape.parts().values()])
    clean = estimate(frames, model.state_tape, gaussians_per_state(model.topology, 4))

    def score(mel: Floats) -> Floats:
        prepared = model.prepared(mel)[0]
        features, quiet = cepstra(prepared), quietest(prepared)
        speech = np.sqrt(np.maximum(prepared**2 - (prepared[quiet] ** 2).mean(axis=0), 0))
        noisy = combine_with_noise(clean, features[quiet], transform, np.log(level(speech)))
        return -noisy.log_likelihoods(features)

    return score


def adapted(
    method: str, model: Model, entries: Iterable[Entry[Floats]], transcripts: Transcripts | None
) -> Scorer:
    """MAP or constrained MLLR. With no transcripts, the clean GMM's own hypotheses stand in."""
    clean = model.pooled.back_end("clean")

    def seen(mel: Floats) -> Floats:
        return model.gmm_features(mel * model.band_weights)

    decode, examples = decoder(model, lambda mel: -clean.log_likelihoods(seen(mel))), []
    for key, load in entries:
        with blame(f"adaptation data {key}"):
            mel = model.checked(load())
            examples.append(
                (
                    seen(mel),
                    model.align(
                        mel, decode(mel) if transcripts is None else transcripts.get(key)
                    ).states,
                )
            )
    if not examples:
        raise InputError("there is no adaptation data")
    features, states = map(np.concatenate, zip(*examples, strict=True))
    if method == "map":
        moved = adapt_means(clean, features, states)
        return lambda mel: -moved.log_likelihoods(seen(mel))
    transform = constrained_mllr(clean, features, states)
    return lambda mel: -clean.log_likelihoods(seen(mel) @ transform[:-1] + transform[-1])


def decoder(model: Model, score: Scorer) -> Callable[[Floats], list[str]]:
    task = Task(
        build_network(model.require_words(), model.lexicon, model.topology.units),
        model.settings.scoring,
    )

    def decode(features: Floats) -> list[str]:
        if not (mel := model.checked(features)).any():
            return []
        if len(mel) > _MOST_FRAMES:
            raise InputError(f"longer than the limit of {_MOST_FRAMES} frames; add segments")
        path = by_frames(score(mel), model, task, model.settings.scoring.penalty_gmm).best_path()
        return [span.label for span in word_spans(path, task.network, model.lexicon)]

    return decode

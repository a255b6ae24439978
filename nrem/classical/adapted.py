"""The methods of nrem-decode-adapted. Each gives a function from mel magnitudes to frame costs."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache, partial

import numpy as np

from nrem.arrays import Floats, Ints
from nrem.classical.adaptation.cmllr import constrained_mllr
from nrem.classical.adaptation.dpmc import SampledCombination
from nrem.classical.adaptation.eigenvoice import Eigenvoices, cluster_voices
from nrem.classical.adaptation.mllr import mllr
from nrem.classical.adaptation.pmc import ModelCombination
from nrem.classical.decoding import FrameDecoder, clean_costs
from nrem.classical.log_spectra import to_logs
from nrem.classical.missing_data.marginal import Marginaliser, with_slopes
from nrem.classical.missing_data.snr_mask import snr_mask
from nrem.classical.noise_level import quietest, speech_level
from nrem.errors import InputError, blame, log
from nrem.features.cepstrum import add_deltas, dct_matrix
from nrem.gmm.features import log_mel
from nrem.gmm.mixtures import Mixtures, adapt_means, estimate
from nrem.gmm.training import Transcripts, gaussians_per_state
from nrem.io.kaldi.table import Entry
from nrem.model.parts import Model

_MOST_FRAMES = 30_000  # an utterance is decoded whole
_GAUSSIANS = 4
_MARGINAL_GAUSSIANS = 8  # diagonal Gaussians fit bands less well than cepstra
_VOICE_CLUSTERS = 12

Scorer = Callable[[Floats], Floats]
Combination = type[ModelCombination | SampledCombination]
Aligned = tuple[Floats, Ints]  # the GMM's features, and a state for each frame


def _refitted(model: Model, features: Callable[[Floats], Floats], gaussians: int) -> Mixtures:
    """The model's states on other features. Its own have their mean removed, which hides the noise."""
    frames = np.concatenate([features(part) for part in model.speech_tape.parts().values()])
    return estimate(frames, model.state_tape, gaussians_per_state(model.topology, gaussians))


def _combination(model: Model, kind: Combination) -> Scorer:
    transform = dct_matrix(len(model.band_weights))

    def cepstra(weighted: Floats) -> Floats:
        return add_deltas(log_mel(weighted) @ transform)

    combine = kind(_refitted(model, cepstra, _GAUSSIANS), transform)

    def score(mel: Floats) -> Floats:
        prepared = model.prepared(mel)[0]
        features = cepstra(prepared)
        noisy = combine(features[quietest(prepared)], speech_level(prepared))
        return -noisy.log_likelihoods(features)

    return score


def _marginal(model: Model) -> Scorer:
    marginaliser = Marginaliser(
        _refitted(model, lambda part: with_slopes(to_logs(part)), _MARGINAL_GAUSSIANS)
    )

    def score(mel: Floats) -> Floats:
        prepared = model.prepared(mel)[0]
        logs = to_logs(prepared / np.float32(speech_level(prepared)))
        return -marginaliser.log_likelihoods(logs, snr_mask(prepared))

    return score


def adapted_to_noise(method: str, model: Model) -> Callable[[str], Scorer]:
    """The scorer for a key. One serves them all, since it finds the noise in each utterance."""
    combinations: dict[str, Combination] = {"pmc": ModelCombination, "dpmc": SampledCombination}
    score = _marginal(model) if method == "marginal" else _combination(model, combinations[method])
    return lambda key: score


def _seen(model: Model, mel: Floats) -> Floats:
    return model.gmm_features(mel * model.band_weights)


def _joined(utterances: Iterable[Aligned]) -> Aligned:
    features, states = zip(*utterances, strict=True)
    return np.concatenate(features), np.concatenate(states)


def _grouped(speakers: Mapping[str, object], keys: Iterable[str]) -> dict[object, list[str]]:
    groups = defaultdict(list)
    for key in keys:
        if key in speakers:
            groups[speakers[key]].append(key)
    return dict(groups)


def _eigenvoices(model: Model, speakers: Mapping[str, str]) -> Eigenvoices:
    """From the model's own recordings: by speaker if two or more are named, or else by cluster."""
    parts = model.speech_tape.parts()
    groups = _grouped(speakers, parts)
    if len(groups) < 2:
        spectra = np.array([to_logs(part.mean(axis=0)) for part in parts.values()])
        groups = _grouped(dict(zip(parts, cluster_voices(spectra, _VOICE_CLUSTERS))), parts)
    voices = (
        _joined((model.gmm_features(parts[key]), model.states[key]) for key in keys)
        for keys in groups.values()
    )
    return Eigenvoices.train(model.pooled.back_end("clean"), voices)


def _adapter(
    method: str, model: Model, speakers: Mapping[str, str]
) -> Callable[[Floats, Ints], Scorer]:
    clean = model.pooled.back_end("clean")

    def move_features(features: Floats, states: Ints) -> Scorer:
        transform = constrained_mllr(clean, features, states)
        return lambda mel: (
            -clean.log_likelihoods(_seen(model, mel) @ transform[:-1] + transform[-1])
        )

    def move_means(adapt: Callable[..., Mixtures], features: Floats, states: Ints) -> Scorer:
        moved = adapt(features, states)
        return lambda mel: -moved.log_likelihoods(_seen(model, mel))

    if method == "cmllr":
        return move_features
    if method == "eigenvoice":
        return partial(move_means, _eigenvoices(model, speakers).adapted)
    return partial(move_means, partial({"map": adapt_means, "mllr": mllr}[method], clean))


def _aligned(
    model: Model, entries: Iterable[Entry[Floats]], transcripts: Transcripts | None
) -> dict[str, Aligned]:
    decode, aligned = decoder(model), {}
    for key, load in entries:
        with blame(f"adaptation data {key}"):
            mel = model.checked(load())
            words: Sequence[str] | None = (
                decode(mel, partial(clean_costs, model))
                if transcripts is None
                else transcripts.get(key)
            )
            aligned[key] = _seen(model, mel), model.align(mel, words).states
    if not aligned:
        raise InputError("there is no adaptation data")
    return aligned


def adapted_to_data(
    method: str,
    model: Model,
    entries: Iterable[Entry[Floats]],
    transcripts: Transcripts | None,
    speakers: Mapping[str, str],
) -> Callable[[str], Scorer]:
    """The scorer for a key: adapted to the data of its speaker, or failing that to all the data.

    With no transcripts, the clean GMM's own hypotheses stand in.
    """
    adapt = _adapter(method, model, speakers)
    aligned = _aligned(model, entries, transcripts)
    groups = _grouped(speakers, aligned)

    @cache
    def scorer(speaker: str | None) -> Scorer:
        return adapt(*_joined(aligned[key] for key in groups.get(speaker, aligned)))

    def scorer_of(key: str) -> Scorer:
        if speakers.get(key) in groups:
            return scorer(speakers[key])
        if groups:
            log.warning("%s: no adaptation data is known to be its speaker's, so all is used", key)
        return scorer(None)

    return scorer_of


def decoder(model: Model) -> Callable[[Floats, Scorer], list[str]]:
    search = FrameDecoder(model)

    def decode(features: Floats, score: Scorer) -> list[str]:
        if not (mel := model.checked(features)).any():
            return []
        if len(mel) > _MOST_FRAMES:
            raise InputError(f"longer than the limit of {_MOST_FRAMES} frames; add segments")
        return search.words(score(mel))

    return decode

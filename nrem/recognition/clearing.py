"""Taking out of a piece the noise that needs no fitting: what was heard before, and bangs."""

import numpy as np

from nrem.arrays import Floats
from nrem.decomposition.recall import NoiseTape, Recalled, recall
from nrem.features.bangs import without_bangs
from nrem.model.parts import Model, Voice
from nrem.sources.evidence import Evidence

# Of the mean of a recalled noise, the share that stays, to cover what the subtraction got wrong.
_LEFT = 0.3  # on the open digits' dev set
_HARMLESS = 0.03  # of the level: noise that is fainter is not sought


def _training_noise(model: Model, _: Voice) -> list[NoiseTape]:
    return [NoiseTape(model.noise_sequences)] if model.noise else []


def _recalled(evidence: Evidence) -> list[Recalled]:
    is_quiet = np.percentile(evidence.observed.mean(axis=1), 10) < _HARMLESS
    if is_quiet or not evidence.model.settings.search.recall:
        return []
    around = [part for part in evidence.context if len(part)]
    tapes = evidence.engine.ready(_training_noise) + ([NoiseTape(around)] if around else [])
    return list(recall(evidence.observed, tapes)) if tapes else []


def _less(observed: Floats, recalled: list[Recalled]) -> Floats:
    left = _LEFT * np.concatenate([one.noise for one in recalled]).mean(axis=0)
    rest = observed.copy()
    for frames, noise in recalled:
        rest[frames] = np.maximum(observed[frames] - noise, 0) + left
    return rest


def cleared(evidence: Evidence) -> Evidence:
    """The same evidence, if there is nothing to take out."""
    if evidence.model.settings.gmm.cepstral_input:
        return evidence
    if recalled := _recalled(evidence):
        share = sum(len(one.noise) for one in recalled) / evidence.frames
        evidence = evidence.reduced_to(_less(evidence.observed, recalled), 1 - share * (1 - _LEFT))
    whole = np.concatenate([evidence.before, evidence.observed])
    if (calm := without_bangs(whole)) is whole:
        return evidence
    before, observed = np.split(calm, [len(evidence.before)])
    return evidence.reduced_to(observed, before=before)

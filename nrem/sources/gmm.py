"""The GMM-HMMs: trained on clean, noisy or enhanced speech, and run on plain or enhanced speech."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from nrem.arrays import Floats
from nrem.decomposition.first_pass import FirstPass
from nrem.decomposition.separation import Separation
from nrem.errors import log
from nrem.gmm.mixtures import Mixtures, adapt_means, estimate
from nrem.gmm.training import gaussians_per_state, joined
from nrem.model.parts import GMM_ARCHIVE, Archives, Model, Voice, gmm_archive
from nrem.search.lattice import Lattice
from nrem.settings.decoding import Curve, Scoring
from nrem.sources.base import Learn, Source, Task, at_snr, by_frames
from nrem.sources.lesson import Example, Lesson, Rewording
from nrem.sources.nmd import Templates
from nrem.sources.noisy_copies import own_examples, with_clean
from nrem.sources.nrem import ExemplarMatching

# Taking all the noise out leaves holes that the GMM has never seen.
_RESIDUAL_NOISE = 0.15
_EXTENSION_PRIOR = 50  # frames that the old means count for, against new recordings


def enhanced_features(model: Model, separation: Separation) -> Floats:
    return model.gmm_features(separation.observed * (separation.mask + np.float32(_RESIDUAL_NOISE)))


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


def _stacked(
    features: Sequence[Floats], examples: Sequence[Example], rows: Sequence[int]
) -> tuple[Floats, Floats]:
    """Some of the examples' frames, and their states."""
    return (
        np.concatenate([features[n] for n in rows]),
        np.concatenate([examples[n].states for n in rows]),
    )


def fitted(model: Model, features: Sequence[Floats], examples: Sequence[Example]) -> Mixtures:
    sizes = gaussians_per_state(model.topology, model.settings.gmm.gaussians)
    return estimate(*_stacked(features, examples, range(len(examples))), sizes)


class _OnFeatures(Source):
    temperature = 20

    def _costs_after(self, separation: Separation) -> Floats:
        name = self.model.settings.search.back_end
        back_end = self.evidence.engine.voice.back_end(name, enhanced=True)
        return -back_end.log_likelihoods(enhanced_features(self.model, separation))


class _OnPlainSpeech(_OnFeatures):
    tuned = ("penalty_gmm",)

    @property
    def _back_end(self) -> str:
        return self.model.settings.search.back_end

    @cached_property
    def _costs(self) -> Floats:
        features = self.model.gmm_features(self.evidence.observed)
        return -self.evidence.engine.voice.back_end(self._back_end).log_likelihoods(features)

    def costs(self, scoring: Scoring) -> Floats:
        return self._costs

    def penalty(self, scoring: Scoring) -> float:
        return scoring.penalty_gmm


class PlainGmm(_OnPlainSpeech):
    """On the speech as it is. Its training also serves the other sources here."""

    watches = True

    @classmethod
    def train(cls, lesson: Lesson) -> Learn:
        log.info("Training the multi-condition GMM")
        model, rng = lesson.model, lesson.rng
        examples = with_clean(model, lesson.noisy or own_examples(model, rng), rng)
        names = ["multi"] + ["enhanced"] * model.settings.training.retrain
        frames = {n: training_frames(model, examples, enhanced=n == "enhanced") for n in names}
        pooled = model.pooled.back_ends | {n: fitted(model, frames[n], examples) for n in names}

        def learn(_: Voice, keys: Collection[str] | None) -> Archives:
            if keys is None:
                return gmm_archive(pooled)
            rows = [n for n, example in enumerate(examples) if example.key in keys]
            own = {n: adapt_means(pooled[n], *_stacked(frames[n], examples, rows)) for n in names}
            return gmm_archive(pooled | own)

        return learn

    @classmethod
    def extend(cls, lesson: Lesson, whole: Lesson) -> Learn:
        """New states get new Gaussians, and the old ones move towards the new recordings."""
        model, rng = lesson.model, lesson.rng
        examples = with_clean(model, own_examples(model, rng), rng)
        frames = training_frames(model, examples, enhanced=False)
        clean, multi = model.pooled.back_end("clean"), fitted(model, frames, examples)

        def grown(name: str, old: Mixtures, keys: Collection[str]) -> Mixtures:
            added = range(old.states[-1] + 1, model.topology.size)
            mixtures = joined(old, clean if name == "clean" else multi, added)
            usable = examples if name == "multi" else examples[: len(model.speech)]
            rows = [n for n, example in enumerate(usable) if not example.key or example.key in keys]
            return adapt_means(mixtures, *_stacked(frames, examples, rows), prior=_EXTENSION_PRIOR)

        def learn(voice: Voice, keys: Collection[str] | None) -> Archives:
            own = model.speech if keys is None else keys
            if not own:
                return gmm_archive(voice.back_ends)
            return gmm_archive(
                {name: grown(name, gmm, own) for name, gmm in voice.back_ends.items()}
            )

        return learn

    @classmethod
    def reworded(cls, archives: Archives, rewording: Rewording) -> Archives:
        def renumbered(matrix: Floats) -> Mixtures:
            kept = Mixtures.from_matrix(matrix).of_states(rewording.states)
            return replace(kept, states=np.searchsorted(rewording.states, kept.states))

        gmms = archives[GMM_ARCHIVE]
        return archives | gmm_archive({name: renumbered(one) for name, one in gmms.items()})

    def weight(self, scoring: Scoring) -> Curve:
        return scoring.weight_gmm


class CleanGmm(_OnPlainSpeech):
    """The aligner, whatever --back-end says."""

    @property
    def _back_end(self) -> str:
        return "clean"

    def weight(self, scoring: Scoring) -> Curve:
        return scoring.weight_clean_gmm


class EnhancedGmm(_OnFeatures):
    """After feature enhancement by the first pass's mask."""

    tuned = ("penalty_fe_gmm",)

    @cached_property
    def _costs(self) -> Floats:
        return self._costs_after(self.evidence.analysis)

    def costs(self, scoring: Scoring) -> Floats:
        return self._costs

    def penalty(self, scoring: Scoring) -> float:
        return at_snr(scoring.penalty_fe_gmm, self.evidence.analysis.snr)

    def weight(self, scoring: Scoring) -> Curve:
        return scoring.weight_fe_gmm


class NmdGmm(_OnFeatures):
    """After enhancement by the templates (Hurmalainen's "FE" with a small basis)."""

    tuned = ("penalty_nmd_gmm",)

    def costs(self, scoring: Scoring) -> Floats:
        return self._costs_after(self.evidence.source(Templates).deconvolution)

    def penalty(self, scoring: Scoring) -> float:
        return scoring.penalty_nmd_gmm


class NremGmm(_OnFeatures):
    """After enhancement by N-REM's best path (thesis chapter 10)."""

    tuned = ("penalty_nrem_gmm",)

    def lattice(self, task: Task) -> Lattice:
        exemplars = self.evidence.source(ExemplarMatching)
        first = exemplars.lattice(task)
        costs = self._costs_after(exemplars.separation(first, first.best_path()))
        penalty = at_snr(task.scoring.penalty_nrem_gmm, self.evidence.analysis.snr)
        return by_frames(costs, self.model, task, penalty)

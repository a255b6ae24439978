"""The tables of docs/classical.md: every classical method on one open corpus, in one process.

Usage: python -m tests.bench.classical DATA MODEL [METHOD...]

DATA is the folder of data dirs that a recipe wrote with --open, and MODEL was trained on its train
and noise. A corpus with a G.txt is scored on keywords. On any other, each method's word penalty is
first chosen on dev.
"""

import sys
import time
from collections import defaultdict
from functools import cached_property, partial
from pathlib import Path

import numpy as np

from nrem.classical.adapted import adapted_to_data, adapted_to_noise
from nrem.classical.compensators import compensator
from nrem.classical.decoding import FrameDecoder, clean_costs
from nrem.classical.detectors import detect
from nrem.classical.enhancers import ClassicalEnhancer
from nrem.classical.extractors import extractor
from nrem.evaluation.results import split_condition
from nrem.evaluation.scores import activity_errors
from nrem.evaluation.words import bootstrap_interval
from nrem.features.level import band_weights
from nrem.features.spectrum import mel_magnitudes, spectrogram
from nrem.gmm.features import from_cepstra, from_magnitudes
from nrem.gmm.mixtures import estimate
from nrem.io.audio.reading import open_audio
from nrem.io.audio.samples import Audio
from nrem.io.datadir.ctm import read_ctm
from nrem.io.datadir.utterances import read_data_dir
from nrem.io.text import read_keyed
from nrem.model.folder import load_model
from nrem.search.edits import error_counts
from nrem.settings import classical as names
from tests.bench.common import head, row, sized

PENALTIES = sized((50, 100, 150, 200), (50,))
KEYWORDS = (4, 5)
ADAPTATION_UTTERANCES = sized(300, 12)
# Beside the tools' own names: the clean GMM alone, nnorm trained at varying SNRs, and lms given
# the reference that it is made for.
SYSTEMS = (
    "none",
    *names.FEATURE_TYPES[1:],
    "nnorm-varying",
    *names.CLASSICAL_ENHANCERS[:-1],
    "lms-reference",
    *names.COMPENSATIONS,
    *names.ADAPTATIONS,
)


class Trial:
    """An utterance, read once."""

    def __init__(self, utterance, condition, clean, settings):
        self.key, self.words, self.speaker = utterance.key, utterance.words, utterance.speaker
        self.sentence = self.key.removesuffix(condition)
        self.group, self.snr = split_condition(condition)
        self._utterance, self._clean, self._settings = utterance, clean, settings

    @cached_property
    def audio(self):
        audio = self._utterance.audio()
        return Audio.of(audio.read(), audio.rate)

    @cached_property
    def mel(self):
        return mel_magnitudes(self.audio, self._settings)

    def with_reference(self):
        """As if the second microphone heard the noise alone."""
        samples = self.audio.read().copy()
        clean = open_audio(self._clean).read()[: len(samples)]
        gain = np.vdot(samples, clean) / np.vdot(clean, clean)  # loud files were scaled down
        samples[:, 1] -= gain * clean[:, 1]
        return Audio.of(samples, self.audio.rate)


class Bench:
    def __init__(self, data, model):
        self.data, self.model = data, load_model(model)
        self.settings = self.model.settings.features
        self.places = KEYWORDS if (data / "G.txt").exists() else ()

    def trials(self, part, kept, of):
        """`kept` of every `of` noisy utterances. The conditions take turns at the sentences."""
        conditions, clean = (
            read_keyed(self.data / part / name) for name in ("utt2cond", "clean.scp")
        )
        by_condition = defaultdict(list)
        for one in read_data_dir(self.data / part, transcribed=True):
            trial = Trial(one, conditions[one.key].text, clean[one.key].text, self.settings)
            if trial.snr is not None and (self.places or trial.snr >= 0):
                by_condition[trial.group, trial.snr].append(trial)
        return [
            trial
            for turn, condition in enumerate(sorted(by_condition))
            for n, trial in enumerate(by_condition[condition])
            if (n + turn) % of < kept
        ]

    @cached_property
    def dev(self):
        return self.trials("dev", 1, 5)

    @cached_property
    def test(self):
        return self.trials("test", 2, 3) if self.places else self.trials("test", 1, 2)

    @cached_property
    def train(self):
        return [one for one in read_data_dir(self.data / "train") if one.key in self.model.states]

    @cached_property
    def adaptation(self):
        utterances = read_data_dir(self.data / "train_multi", transcribed=True)
        chosen = np.linspace(0, len(utterances) - 1, ADAPTATION_UTTERANCES).astype(int)
        return [Trial(utterances[n], "", None, self.settings) for n in chosen]

    def on_features(self, kind, training_gain=0.1):
        """A GMM of its own, as large as the model's, on the model's alignments."""
        extract = extractor(kind, self.settings, self.model)
        for_training = extractor(kind, self.settings, self.model, training_gain)
        features = [for_training(one.audio()) for one in self.train]
        weights = band_weights(features) if kind in ("nmask", "nnorm") else None

        def seen(values):
            return from_cepstra(values) if weights is None else from_magnitudes(values * weights)

        states = np.concatenate([self.model.states[one.key] for one in self.train])
        sizes = np.bincount(self.model.pooled.back_end("clean").states)
        mixtures = estimate(np.concatenate([seen(values) for values in features]), states, sizes)
        return lambda trial: -mixtures.log_likelihoods(seen(extract(trial.audio)))

    def after_enhancer(self, method, audio_of=lambda trial: trial.audio):
        enhancer = ClassicalEnhancer(self.model, method)

        def costs(trial):
            enhanced = Audio.of(enhancer.enhance(audio_of(trial)), trial.audio.rate)
            return clean_costs(self.model, mel_magnitudes(enhanced, self.settings))

        return costs

    def adapted(self, method):
        if method in names.NOISE_ADAPTATIONS:
            return adapted_to_noise(method, self.model)
        entries = [(one.key, partial(getattr, one, "mel")) for one in self.adaptation]
        transcripts = {one.key: one.words for one in self.adaptation}
        everyone = (*self.train, *self.adaptation, *self.dev, *self.test)
        speakers = {one.key: one.speaker for one in everyone}
        return adapted_to_data(method, self.model, entries, transcripts, speakers)

    def system(self, name):
        """A function from a trial to its costs, as (frames, states)."""
        if name == "none":
            return lambda trial: clean_costs(self.model, trial.mel)
        if name == "nnorm-varying":
            return self.on_features("nnorm", training_gain=-1)
        if name == "lms-reference":
            return self.after_enhancer("lms", Trial.with_reference)
        if name in names.FEATURE_TYPES:
            return self.on_features(name)
        if name in names.CLASSICAL_ENHANCERS:
            return self.after_enhancer(name)
        if name in names.COMPENSATIONS:
            compensate = compensator(name, self.model)
            return lambda trial: clean_costs(self.model, compensate(trial.mel))
        scorer_of = self.adapted(name)
        return lambda trial: scorer_of(trial.key)(trial.mel)

    def errors(self, trials, costs, penalty):
        """For each trial, its errors and its words."""
        search = FrameDecoder(self.model.with_settings({"penalty_gmm": penalty}))
        pairs = [(trial.words, search.words(one)) for trial, one in zip(trials, costs, strict=True)]
        return error_counts(pairs, self.places)

    def best_penalty(self, costs_of):
        costs = [costs_of(trial) for trial in self.dev]
        return min(PENALTIES, key=lambda penalty: self.errors(self.dev, costs, penalty)[:, 0].sum())

    def shown(self, counts, chosen=lambda trial: True, *, interval=False):
        """Word error, or keyword accuracy. A sentence recurs, so sentences are resampled."""
        sentences = defaultdict(int)
        for trial, count in zip(self.test, counts, strict=True):
            if chosen(trial):
                sentences[trial.sentence] += count
        errors, words = np.transpose(list(sentences.values()))
        rates = np.array([100 * errors.sum() / words.sum(), *bootstrap_interval(errors, words)])
        rate, *bounds = 100 - rates if self.places else rates
        return f"{rate:.1f} [{min(bounds):.1f}, {max(bounds):.1f}]" if interval else rate

    def recognition(self, systems):
        seconds = sum(trial.audio.length / trial.audio.rate for trial in self.test)
        words = error_counts([(trial.words, ()) for trial in self.test], self.places)[:, 1].sum()
        print(f"{len(self.test)} utterances, {words} scored words, {seconds:.0f} s")
        groups = sorted({trial.group for trial in self.test})
        groups = groups if len(groups) > 1 else []
        head("Method", "Penalty", *groups, "All", "CPU")
        for name in systems:
            costs_of = self.system(name)
            penalty = 0 if self.places else self.best_penalty(costs_of)
            _ = [trial.mel for trial in self.test]  # computed once, and charged to no method
            started = time.process_time()
            counts = self.errors(self.test, map(costs_of, self.test), penalty)
            cpu = (time.process_time() - started) / seconds
            parts = [self.shown(counts, lambda one, g=group: one.group == g) for group in groups]
            row(name, penalty, *parts, self.shown(counts, interval=True), f"{cpu:.3f}")

    def activity(self, detectors):
        words = read_ctm(self.data / "test/words.ctm", self.settings.seconds)
        spectra = [spectrogram(trial.audio, self.settings) for trial in self.test]
        head("Detector", "Missed", "False", "Mean")
        for name in detectors:
            sentences = defaultdict(int)
            for trial, spectrum in zip(self.test, spectra, strict=True):
                errors = activity_errors(detect(name, spectrum), words[trial.key])
                sentences[trial.sentence] += np.array([*errors, 1])
            missed, false, count = np.transpose(list(sentences.values()))
            low, high = bootstrap_interval((missed + false) / 200, count)
            rates = missed.sum() / count.sum(), false.sum() / count.sum()
            row(name, *rates, f"{np.mean(rates):.1f} [{low:.1f}, {high:.1f}]")


def main(data, model, *methods):
    bench = Bench(Path(data), Path(model))
    if unknown := set(methods) - {*SYSTEMS, *names.DETECTORS}:
        sys.exit(f"there is no method {min(unknown)}")
    unfit = (
        {*names.MULTICHANNEL_ENHANCERS, "lms-reference"} if bench.test[0].audio.channels < 2 else ()
    )
    bench.recognition(
        [name for name in methods or SYSTEMS if name in SYSTEMS and name not in unfit]
    )
    if (bench.data / "test/words.ctm").exists():
        bench.activity([name for name in methods or names.DETECTORS if name in names.DETECTORS])


if __name__ == "__main__":
    main(*sys.argv[1:]) if len(sys.argv) > 2 else sys.exit(__doc__)

"""Training a whole model. `train_model`, at the end, names the steps in order."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from textwrap import shorten

import numpy as np

from nrem.arrays import SILENCE, Floats, Span
from nrem.dictionary.basis import sample_anywhere, sample_units
from nrem.dictionary.exemplars import Dictionary, build_dictionaries, sources_by_unit
from nrem.dictionary.halves import spelt_words
from nrem.dictionary.selection import select_exemplars
from nrem.dictionary.tape import Origin, Tape
from nrem.errors import InputError, log
from nrem.features.level import band_weights
from nrem.features.spectrum import mel_magnitudes, spectrogram
from nrem.gmm.training import refine
from nrem.io.audio.samples import Audio
from nrem.io.kaldi.mapped import OnDemand
from nrem.model.checks import check_model
from nrem.model.parts import Archives, Model, Voice
from nrem.search.viterbi import Topology
from nrem.settings import Settings
from nrem.settings.features import MAX_DEFAULT_RATE, MOST_BANDS
from nrem.settings.methods import OPTIONAL_PARTS
from nrem.settings.presets import WITHOUT_NETWORK
from nrem.settings.training import LONGEST_EXEMPLAR, Exemplars
from nrem.sources.base import Learn
from nrem.sources.lesson import Example, Lesson
from nrem.sources.registry import all_sources, sources_in
from nrem.training.advice import log_advice
from nrem.training.corpus import (
    Corpus,
    Reject,
    raise_error,
    read_contexts,
    read_corpus,
    read_noise,
    read_others,
    working_rate,
)
from nrem.training.from_features import noise_sequences
from nrem.training.gmm import train_gmm
from nrem.training.material import Material

Spans = Mapping[str, Sequence[Span]]

_SLOWER = 1.3  # than its usual take, that a unit may be said


def _without_words(corpus: Corpus, settings: Settings) -> Model:
    """Enough for enhancement: loud frames count as speech."""
    weights = band_weights(corpus.mel.values())
    loudness = {key: mel @ weights for key, mel in corpus.mel.items()}
    states = {key: (one > 0.05 * one.max()).astype(np.int32) for key, one in loudness.items()}
    topology = Topology({SILENCE: 1, "<speech>": 1})
    return Model(settings, weights, {}, topology, None, Voice(), states=states)


def cut_basis(model: Model, spans: Spans, count: int, rng: np.random.Generator) -> list[Origin]:
    training = model.settings.training
    if training.basis_cut == "anywhere" or not model.lexicon:
        states = {key: model.states[key] for key in spans}
        return sample_anywhere(states, training.basis_length, count, rng)
    if training.basis_cut == "word":
        spans = {key: [word for word, _ in spelt_words(units)] for key, units in spans.items()}
    return sample_units(spans, training.basis_length, count)


def _with_exemplars(
    model: Model, voice: Voice, spans: Spans, ready: list[Dictionary] | None = None
) -> Voice:
    settings, seed = model.settings, model.settings.training.seed
    speech = {key: model.speech[key] for key in spans}
    dictionaries = ready or build_dictionaries(Tape.of(speech), spans, settings.exemplars, seed)
    dictionaries = select_exemplars(dictionaries, settings.selection, seed, model.band_weights)
    basis = cut_basis(model, spans, settings.training.basis_atoms, np.random.default_rng(seed))
    if not basis:
        raise InputError("the recordings hold too little speech to train on")
    return replace(voice, dictionaries=dictionaries, basis=basis)


def learnt(voice: Voice, learners: Iterable[Learn], keys: Collection[str] | None) -> Voice:
    """The voice with the learners' files in place of its own. `keys` are a speaker's utterances."""
    archives: Archives = {}
    for learn in learners:
        for name, entries in learn(voice, keys).items():
            archives.setdefault(name, {}).update(entries)
    return replace(voice, archives=archives)


def with_suited_settings(model: Model) -> Model:
    for kind in sources_in(model):
        model = replace(model, settings=model.settings.updated(kind.suited_settings(model)))
    return model


def _speaker_voice(
    model: Model, spans: Spans, keys: Collection[str], learners: Sequence[Learn]
) -> Voice:
    own = {key: units for key, units in spans.items() if key in keys}
    voice = learnt(_with_exemplars(model, Voice(), own), learners, keys)
    # A unit that the speaker never said is borrowed from the others.
    said = {one.unit for one in voice.dictionaries}
    borrowed = [one for one in model.pooled.dictionaries if one.unit not in said]
    return replace(voice, dictionaries=voice.dictionaries + borrowed)


def _with_sources(lesson: Lesson, spans: Spans, speaker_of: Mapping[str, str]) -> Model:
    """A speaker's voice is made only when it is asked for, so that one is held at a time."""
    has_audio = not lesson.model.settings.features.from_table
    kinds = [kind for kind in all_sources() if has_audio or not kind.needs.audio]
    learners = [learn for kind in kinds if (learn := kind.train(lesson))]
    model = replace(lesson.model, pooled=learnt(lesson.model.pooled, learners, None))
    if not model.settings.training.per_speaker:
        return model
    speakers = sorted({speaker_of[key] for key in spans if key in speaker_of})
    if not speakers:
        log.warning("--per-speaker needs utt2spk; all speakers are pooled")
    keys = {name: {key for key in speaker_of if speaker_of[key] == name} for name in speakers}
    voices = {name: partial(_speaker_voice, model, spans, keys[name], learners) for name in keys}
    return replace(model, speakers=dict(voices))


def check_quick(is_quick: bool, steps: object) -> None:
    if is_quick and steps not in (None, 0, "0"):
        raise InputError("--quick trains no network, so it excludes --dnn-steps")


def settings_for_training(preset: str, values: Mapping[str, object], is_quick: bool) -> Settings:
    check_quick(is_quick, values.get("dnn_steps"))
    return Settings.of(preset, **{**values, "dnn_steps": 0} if is_quick else values)


def _check_settings(settings: Settings) -> None:
    if settings.gmm.cepstral_input:
        raise InputError("--cepstral-input is for nrem-train-gmm; exemplars need mel magnitudes")
    if settings.first.labels == "learnt" and not settings.training.learn_mapping:
        raise InputError("--first-labels learnt needs --learn-mapping")
    if settings.search.back_end == "enhanced" and not settings.training.retrain:
        raise InputError("--back-end enhanced needs --retrain")


def _usual_lengths(spans: Spans) -> dict[str, float]:
    takes = {unit: found for unit, found in sources_by_unit(spans).items() if unit != SILENCE}
    return {unit: float(np.median([one.length for one in found])) for unit, found in takes.items()}


def with_room_for(spans: Spans, settings: Settings) -> Settings:
    """--max-length follows the takes, unless a lower one was chosen."""
    needed = int(_SLOWER * max(_usual_lengths(spans).values(), default=0))
    if Exemplars.max_length <= settings.exemplars.max_length < needed:
        return settings.updated({"max_length": min(needed, LONGEST_EXEMPLAR)})
    return settings


def warn_of_long_units(spans: Spans, longest: int) -> None:
    can_grow = longest < LONGEST_EXEMPLAR
    advice = f"raise --max-length from {longest}" if can_grow else "make it two words"
    for unit, usual in _usual_lengths(spans).items():
        if usual > longest:
            log.warning("%s lasts %d frames, and will be misheard; %s", unit, usual, advice)


def warn_of_unused_others(model: Model, material: Material) -> None:
    if material.others and not set(OPTIONAL_PARTS.values()) & set(model.pooled.archives):
        log.warning(
            "only a network or an encoder learns from other speech, and this model has none"
        )


def _for_features(features: Mapping[str, Floats], settings: Settings) -> Settings:
    """The network learns from mixtures that are made for mel bands, so such a model has none."""
    log.info("The features are from a table, so the model gets no network and takes no audio")
    bands = next(iter(features.values())).shape[1]
    if not 1 < bands <= MOST_BANDS:
        raise InputError(f"the features have dimension {bands}; it must be from 2 to {MOST_BANDS}")
    own = {"from_table": True, "num_mel_bins": bands, "stereo": False, "dnn_steps": 0}
    rate = settings.features.sample_frequency or MAX_DEFAULT_RATE
    defaults, chosen = Settings().values(), settings.values()
    fusion = {
        name: value for name, value in WITHOUT_NETWORK.items() if chosen[name] == defaults[name]
    }
    return settings.updated(fusion | own | {"sample_frequency": rate})


def _settings_for(material: Material, settings: Settings) -> Settings:
    _check_settings(settings)
    if material.dictionaries and settings.gmm.unit == "phone":  # a CTM's tokens have no context
        settings = settings.updated({"phone_context": False})
    if material.features:
        return _for_features(material.features, settings)
    return replace(settings, features=working_rate(material.speech, settings.features))


def _aligned(
    corpus: Corpus, material: Material, settings: Settings, reject: Reject
) -> tuple[Model, Spans]:
    """A model that has only its aligner, and the units of each utterance."""
    if not corpus.transcripts:
        log.warning("there are no transcripts, so the model will enhance but not recognise")
        return _without_words(corpus, settings), {key: [] for key in corpus.mel}
    words = sorted(corpus.words)
    log.info("Aligning %d utterances of: %s", len(corpus.mel), shorten(" ".join(words), 100))
    grammar, given = material.grammar, material.given
    return train_gmm(corpus.mel, corpus.transcripts, settings, grammar, given, reject)


def _with_recordings(
    model: Model, corpus: Corpus, material: Material, noise: Mapping[str, Audio], keys: Spans
) -> Model:
    speakers = {key: corpus.utterances[key].speaker or "" for key in keys}
    genders = material.genders
    if (given := material.given) and given.pdfs:
        pdfs = {key: given.pdfs_of(key, len(corpus.mel[key])) for key in keys}
        model = replace(model, pdfs=pdfs, pdf_count=given.pdf_count)
    return replace(
        model,
        speech={key: corpus.mel[key] for key in keys},
        noise={key: mel_magnitudes(audio, corpus.settings) for key, audio in noise.items()},
        placements=corpus.placements(keys),
        genders={key: genders[name] for key, name in speakers.items() if name in genders},
        spectra={
            "speech": OnDemand(keys, corpus.spectra),
            "noise": OnDemand(noise, lambda key: spectrogram(noise[key], corpus.settings)),
        },
    )


def _noisy_examples(model: Model, material: Material, reject: Reject) -> list[Example]:
    """The speech of --multi, aligned by a GMM that is retrained on it in turn."""

    def refuse(key: str, error: InputError) -> None:
        reject(f"{key} (multi)", error)

    multi = read_corpus(material.multi, model.settings.features, refuse, transcribed=True)
    features, transcripts = {}, multi.transcripts
    if given := material.given:
        transcripts = {key: tuple(given.as_aligned(words)) for key, words in transcripts.items()}
    for key, mel in multi.mel.items():
        if unknown := set(transcripts[key]) - set(model.lexicon):
            refuse(key, InputError(f"the word '{min(unknown)}' is not in the clean training data"))
        else:
            features[key] = model.gmm_features(mel * model.band_weights)
    rounds = [model.settings.gmm.gaussians // 2] * 3
    _, alignments = refine(model.hmm, features, transcripts, rounds)
    for key in sorted(set(features) - set(alignments)):
        refuse(key, InputError(f"its {len(features[key])} frames are too few for its words"))
    return [Example(key, multi.mel[key], one.states) for key, one in alignments.items()]


def train_model(material: Material, settings: Settings, reject: Reject = raise_error) -> Model:
    """Without transcripts, the model can enhance but not recognise."""
    if not material.speech:
        raise InputError("there are no recordings of words to train on, and no --say")
    settings = _settings_for(material, settings)
    features, rng = settings.features, np.random.default_rng(settings.training.seed)
    transcribed = any(utterance.words is not None for utterance in material.speech)
    if not transcribed and (material.grammar or material.given or material.multi):
        raise InputError(
            "a grammar, alignments and --multi need transcripts, but the speech has none"
        )

    noise = {} if material.features else read_noise(material.noise, features, rng)
    others = read_others(material.others, features, rng)
    pads = not (material.given or material.dictionaries)
    corpus = read_corpus(
        material.speech,
        features,
        reject,
        transcribed=transcribed,
        pads_takes=pads,
        features=material.features,
    )
    if pads:  # else alignments or dictionaries may name any recording
        corpus = corpus.without_repeats()

    model, spans = _aligned(corpus, material, settings, reject)
    model = _with_recordings(model, corpus, material, noise, spans)
    if material.features:
        sequences = noise_sequences(material.noise_features, model.speech, rng)
        model = replace(model, noise=sequences, spectra={})

    log.info("Cutting exemplars")
    if not material.dictionaries:
        model = replace(model, settings=with_room_for(spans, settings))
    warn_of_long_units(spans, model.settings.exemplars.max_length)
    pooled = _with_exemplars(model, model.pooled, spans, material.dictionaries)
    model = replace(model, pooled=pooled)
    check_model(model)
    if not transcribed:
        warn_of_unused_others(model, material)
        return model

    noisy = _noisy_examples(model, material, reject) if material.multi else []
    contexts = cache(partial(read_contexts, [*material.speech, *material.multi], features, rng))
    waveforms, encoder, other_audio = corpus.waveforms, material.encoder, material.other_audio
    lesson = Lesson(model, rng, waveforms, noisy, contexts, others, encoder, other_audio)
    speakers = {one.key: one.speaker for one in (*material.multi, *material.speech) if one.speaker}
    model = with_suited_settings(_with_sources(lesson, spans, speakers))
    warn_of_unused_others(model, material)
    log_advice(model, spans)
    return model

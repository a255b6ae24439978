"""Training a whole model."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from textwrap import shorten

import numpy as np

from nrem.arrays import SILENCE, Floats, Span
from nrem.dictionary.basis import sample_anywhere, sample_units
from nrem.dictionary.exemplars import Dictionary, build_dictionaries, sources_by_unit
from nrem.dictionary.halves import spelt_words
from nrem.dictionary.selection import select_exemplars
from nrem.dictionary.tape import Source, Tape
from nrem.errors import InputError, log
from nrem.features.level import band_weights
from nrem.features.spectrum import mel_magnitudes, spectrogram
from nrem.gmm.mixtures import adapt_means
from nrem.io.audio import Audio
from nrem.model.checks import check_model
from nrem.model.parts import Model, Voice
from nrem.search.viterbi import Topology
from nrem.settings import Settings
from nrem.training.back_end import (
    Example,
    aligned_examples,
    fit_back_end,
    own_examples,
    training_frames,
    with_clean,
)
from nrem.training.corpus import Corpus, Reject, raise_error, read_corpus, read_noise, working_rate
from nrem.training.gmm import train_gmm
from nrem.training.mapping import learn_mappings
from nrem.training.material import Material

Spans = Mapping[str, Sequence[Span]]


def _without_words(corpus: Corpus, settings: Settings) -> Model:
    """Enough for enhancement: loud frames count as speech."""
    weights = band_weights(corpus.mel.values())
    loudness = {key: mel @ weights for key, mel in corpus.mel.items()}
    states = {
        key: (frames > 0.05 * frames.max()).astype(np.int32) for key, frames in loudness.items()
    }
    return Model(
        settings, weights, {}, Topology({SILENCE: 1, "<speech>": 1}), None, Voice(), states=states
    )


def cut_basis(model: Model, spans: Spans, count: int, rng: np.random.Generator) -> list[Source]:
    training = model.settings.training
    if training.basis_cut == "anywhere" or not model.lexicon:
        return sample_anywhere(
            {key: model.states[key] for key in spans}, training.basis_length, count, rng
        )
    if training.basis_cut == "word":
        spans = {key: [word for word, _ in spelt_words(units)] for key, units in spans.items()}
    return sample_units(spans, training.basis_length, count)


def _with_exemplars(
    model: Model, voice: Voice, spans: Spans, ready: list[Dictionary] | None = None
) -> Voice:
    settings = model.settings
    dictionaries = ready or build_dictionaries(
        Tape.of(model.speech), spans, settings.exemplars, settings.training.seed
    )
    dictionaries = select_exemplars(
        dictionaries, settings.selection, settings.training.seed, model.band_weights
    )
    basis = cut_basis(
        model, spans, settings.training.basis_atoms, np.random.default_rng(settings.training.seed)
    )
    if not basis:
        raise InputError("the recordings hold too little speech to train on")
    voice = replace(voice, dictionaries=dictionaries, basis=basis)
    return (
        replace(voice, mappings=learn_mappings(model, voice, list(spans)))
        if settings.training.learn_mapping and model.lexicon
        else voice
    )


def _speaker_voice(
    model: Model, spans: Spans, frames: Mapping[str, list[tuple[Floats, Example]]]
) -> Voice:
    back_ends = dict(model.pooled.back_ends)
    for name, pairs in frames.items():
        if pairs:
            features, states = (
                np.concatenate([f for f, _ in pairs]),
                np.concatenate([e.states for _, e in pairs]),
            )
            back_ends[name] = adapt_means(back_ends[name], features, states)
    voice = _with_exemplars(model, Voice(back_ends), spans)
    # A unit that the speaker never said is borrowed from the others.
    said = {one.unit for one in voice.dictionaries}
    return replace(
        voice,
        dictionaries=voice.dictionaries
        + [one for one in model.pooled.dictionaries if one.unit not in said],
    )


def _with_back_ends(
    model: Model, examples: list[Example], spans: Spans, speaker_of: Mapping[str, str]
) -> Model:
    training = model.settings.training
    frames = {
        name: training_frames(model, examples, enhanced=name == "enhanced")
        for name in ["multi"] + ["enhanced"] * training.retrain
    }
    back_ends = model.pooled.back_ends | {
        name: fit_back_end(model, features, examples) for name, features in frames.items()
    }
    model = replace(model, pooled=replace(model.pooled, back_ends=back_ends))
    speakers = (
        sorted({speaker_of[key] for key in spans if key in speaker_of})
        if training.per_speaker
        else []
    )
    if training.per_speaker and not speakers:
        log.warning("--per-speaker needs utt2spk; all speakers are pooled")
    return replace(
        model,
        speakers={
            speaker: partial(
                _speaker_voice,
                model,
                {key: units for key, units in spans.items() if speaker_of.get(key) == speaker},
                {
                    name: [
                        pair
                        for pair in zip(features, examples, strict=True)
                        if speaker_of.get(pair[1].key) == speaker
                    ]
                    for name, features in frames.items()
                },
            )
            for speaker in speakers
        },
    )


def _spectra(
    corpus: Corpus, keys: Sequence[str], noise: Mapping[str, Audio], name: str
) -> Iterable[tuple[str, Floats]]:
    return (
        corpus.spectra(keys)
        if name == "speech"
        else ((key, spectrogram(audio, corpus.settings)) for key, audio in noise.items())
    )


def _check_settings(settings: Settings) -> None:
    if settings.gmm.cepstral_input:
        raise InputError("--cepstral-input is for nrem-train-gmm; exemplars need mel magnitudes")
    if settings.first.labels == "learnt" and not settings.training.learn_mapping:
        raise InputError("--first-labels learnt needs --learn-mapping")
    if settings.search.back_end == "enhanced" and not settings.training.retrain:
        raise InputError("--back-end enhanced needs --retrain")


def _warn_of_long_units(spans: Spans, longest: int) -> None:
    for unit, takes in sources_by_unit(spans).items():
        if unit != SILENCE and (usual := np.median([take.length for take in takes])) > longest:
            log.warning(
                "%s lasts %d frames, and will be misheard; raise --max-length from %d",
                unit,
                usual,
                longest,
            )


def train_model(material: Material, settings: Settings, reject: Reject = raise_error) -> Model:
    """Without transcripts, the model can enhance but not recognise."""
    _check_settings(settings)
    rng = np.random.default_rng(settings.training.seed)
    settings = replace(settings, features=working_rate(material.speech, settings.features))
    transcribed = any(utterance.words is not None for utterance in material.speech)
    if not transcribed and (material.grammar or material.given or material.multi):
        raise InputError(
            "a grammar, alignments and --multi need transcripts, but the speech has none"
        )
    noise = read_noise(material.noise, settings.features, rng)
    corpus = read_corpus(material.speech, settings.features, reject, transcribed=transcribed)
    spans: dict[str, list[Span]]
    if transcribed:
        words = sorted({word for words in corpus.transcripts.values() for word in words})
        log.info("Aligning %d utterances of: %s", len(corpus.mel), shorten(" ".join(words), 100))
        model, spans = train_gmm(
            corpus.mel, corpus.transcripts, settings, material.grammar, material.given, reject
        )
    else:
        log.warning("there are no transcripts, so the model will enhance but not recognise")
        model, spans = _without_words(corpus, settings), {key: [] for key in corpus.mel}
    model = replace(
        model,
        speech={key: corpus.mel[key] for key in spans},
        noise={key: mel_magnitudes(audio, settings.features) for key, audio in noise.items()},
        genders={
            key: material.genders[speaker]
            for key in spans
            if (speaker := corpus.utterances[key].speaker) and speaker in material.genders
        },
        spectra=partial(_spectra, corpus, list(spans), noise),
    )
    if (given := material.given) and given.pdfs:
        model = replace(
            model,
            pdfs={key: given.pdfs_of(key, len(corpus.mel[key])) for key in spans},
            pdf_count=given.pdf_count,
        )
    log.info("Cutting exemplars")
    _warn_of_long_units(spans, settings.exemplars.max_length)
    model = replace(
        model, pooled=_with_exemplars(model, model.pooled, spans, material.dictionaries)
    )
    check_model(model)
    if not transcribed:
        return model
    log.info("Training the multi-condition GMM")
    if material.multi:
        multi = read_corpus(
            material.multi,
            settings.features,
            lambda key, error: reject(f"{key} (multi)", error),
            transcribed=True,
        )
        noisy = aligned_examples(model, multi, reject)
    else:
        noisy = own_examples(model, rng)
    speakers = {one.key: one.speaker for one in (*material.multi, *material.speech) if one.speaker}
    return _with_back_ends(model, with_clean(model, noisy, rng), spans, speakers)

"""Adding recordings, and new words, to a model. The exemplars that it has stay as they are."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, count
from zlib import crc32

import numpy as np

from nrem.arrays import SILENCE, Floats
from nrem.confidence import takes
from nrem.dictionary.exemplars import build_dictionaries, merge_dictionaries
from nrem.dictionary.tape import Tape
from nrem.errors import InputError, log
from nrem.features.spectrum import mel_magnitudes, spectrogram
from nrem.gmm.training import Hmm, joined
from nrem.grammar.acceptor import Grammar, word_loop
from nrem.grammar.vocabulary import fit_grammar, is_filler
from nrem.io.datadir.utterance import Utterance
from nrem.io.kaldi.mapped import OnDemand
from nrem.model.checks import check_model
from nrem.model.parts import Archives, Model, Spectra, Voice
from nrem.search.graph import check_graph
from nrem.settings.methods import OPTIONAL_PARTS
from nrem.sources.base import Learn
from nrem.sources.dnn import Hybrid, is_due_a_network, other_speech, with_steps
from nrem.sources.encoder import ARCHIVES, DECOYS, EncodedTakes
from nrem.sources.lesson import Lesson
from nrem.sources.registry import all_sources
from nrem.training.alignment import train_aligner
from nrem.training.corpus import Corpus, Reject, read_corpus, read_noise, read_others
from nrem.training.held_takes import unheld_takes, without_others_among
from nrem.training.material import Material, as_spelt
from nrem.training.pipeline import (
    cut_basis,
    learnt,
    warn_of_long_units,
    with_room_for,
    with_suited_settings,
)

_ATOMS_PER_FRAME = 0.25  # of new speech, for the first pass


def _with_new_words(model: Model, corpus: Corpus, reject: Reject) -> Hmm:
    old, transcripts = model.hmm, corpus.transcripts
    keys = [key for key, words in transcripts.items() if set(words) - set(old.lexicon)]
    if not keys:
        return old
    features = {key: model.gmm_features(corpus.mel[key] * model.band_weights) for key in keys}
    # A new word has no pronunciation, so even among phones it gets units of its own.
    unit = "word" if model.settings.gmm.unit == "word" else "half-word"
    settings = model.settings.gmm.updated({"unit": unit})
    new = train_aligner(features, transcripts, settings, None, reject)[0]
    lexicon = {word: spelt for word, spelt in new.lexicon.items() if word not in old.lexicon}
    sizes = {unit: new.topology.sizes[unit] for spelt in lexicon.values() for unit in spelt[0]}
    if taken := set(sizes) & set(old.topology.units):
        raise InputError(f"the new word '{min(taken)}' has the name of one of the model's phones")
    states = [state for unit in sizes for state in new.topology.states(unit)]
    topology = replace(old.topology, sizes=old.topology.sizes | sizes)
    return Hmm(old.lexicon | lexicon, topology, joined(old.mixtures, new.mixtures, states))


def _with_examples(old: Voice, added: Voice, keys: Collection[str]) -> Voice:
    """A voice with the exemplars and atoms that come from some of the new recordings."""
    dictionaries = [
        one.subset(rows)
        for one in added.dictionaries
        if len(rows := np.flatnonzero([source.utterance in keys for source in one.sources]))
    ]
    basis = old.basis + [source for source in added.basis if source.utterance in keys]
    return Voice(old.archives, merge_dictionaries(old.dictionaries + dictionaries), basis)


def _grown(
    load: Callable[[], Voice], added: Voice, learners: Sequence[Learn], keys: Collection[str]
) -> Voice:
    return learnt(_with_examples(load(), added, keys), learners, keys)


def _speakers_after(
    model: Model, corpus: Corpus, added: Voice, learners: Sequence[Learn], keys: Collection[str]
) -> dict[str, Callable[[], Voice]]:
    """Each speaker's voice takes their own recordings, and anyone's of new words."""
    speakers = {key: corpus.utterances[key].speaker for key in keys}
    if model.speakers and set(speakers.values()) - set(model.speakers):
        log.warning("speakers that the model lacks are added to its pooled voice only")
    shared = {key for key in keys if set(corpus.transcripts[key]) - set(model.lexicon)}
    voices: dict[str, Callable[[], Voice]] = {}
    for name, load in model.speakers.items():
        own = {key for key in keys if speakers[key] == name}
        voices[name] = partial(_grown, load, added, learners, shared | own)
    return voices


def _with_spectra(
    model: Model, name: str, keys: Collection[str], make: Callable[[str], Floats]
) -> Spectra:
    """With more recordings of "speech" or of "noise"."""
    old = model.spectra[name]
    both = OnDemand([*old, *keys], lambda key: old[key] if key in old else make(key))
    return {**model.spectra, name: both}


def _grammar_for(model: Model, hmm: Hmm, given: Grammar | None) -> Grammar:
    if given:
        check_graph(fitted := fit_grammar(given, hmm.lexicon), hmm.lexicon)
        return fitted
    old = model.require_words()
    if old == word_loop(old.words) and all(map(is_filler, set(model.lexicon) - old.words)):
        return word_loop(old.words | (set(hmm.lexicon) - set(model.lexicon)))
    if new := set(hmm.lexicon) - set(model.lexicon):
        raise InputError(
            f"the model's grammar has no place for the new word '{min(new)}'; give --grammar"
        )
    return model.require_words()


def _named_by_contents(key: str, mel: Floats) -> str:
    """So that nothing replaces what the model holds."""
    return f"{crc32(mel.tobytes()):08x}-{key}"


def _lesson(model: Model, material: Material, rng: np.random.Generator) -> Lesson:
    others = read_others(material.others, model.settings.features, rng)
    named = {_named_by_contents(key, mel): mel for key, mel in others.items()}
    return Lesson(
        model, rng, others=named, encoder=material.encoder, other_audio=material.other_audio
    )


def _with_noise(model: Model, recordings: Sequence[Utterance]) -> Model:
    """The model with more noise among its examples. What it holds already is not added again."""
    if not recordings:
        return model
    require_recordings(model)
    features, rng = model.settings.features, np.random.default_rng(model.settings.training.seed)
    held, mels, audio = {mel.tobytes() for mel in model.noise.values()}, {}, {}
    for key, sequence in read_noise(recordings, features, rng).items():
        if (mel := mel_magnitudes(sequence, features)).tobytes() not in held:
            name = _named_by_contents(key, mel)
            mels[name], audio[name] = mel, sequence
    log.info("Adding %.0f s of noise", sum(map(len, mels.values())) * features.seconds)
    spectra = _with_spectra(model, "noise", mels, lambda key: spectrogram(audio[key], features))
    return replace(model.with_settings({"recall": True}), noise=model.noise | mels, spectra=spectra)


def require_recordings(model: Model) -> None:
    if model.settings.features.from_table:
        raise InputError("this model was trained on a table of features; train it again instead")
    if not (model.speech or model.noise):
        raise InputError("this folder holds a GMM alone; train it again instead")


def _with_steps(model: Model, steps: int | None) -> Model:
    require_recordings(model)
    return with_steps(model, steps)


def _with_network(model: Model, material: Material, steps: int) -> Model:
    """The model with a new network, learnt from the recordings that it holds."""
    model = _with_steps(model, steps)
    model.require_words()
    rng = np.random.default_rng(model.settings.training.seed)
    if not steps or not (learn := Hybrid.train(_lesson(model, material, rng))):
        raise InputError("with no recordings and --dnn-steps 0, there is nothing to do")
    return with_suited_settings(_with_archives(model, learn(model.pooled, None)))


def _with_archives(model: Model, archives: Archives) -> Model:
    return replace(model, pooled=replace(model.pooled, archives=model.pooled.archives | archives))


def without_encoder(model: Model) -> Model:
    if DECOYS in model.pooled.archives:
        log.warning("the decoys go with the old encoder; extend with the other speech again")
    archives = {name: one for name, one in model.pooled.archives.items() if name not in ARCHIVES}
    if OPTIONAL_PARTS["Network"] not in archives:
        archives.pop(takes.ARCHIVE, None)
    return replace(model, pooled=replace(model.pooled, archives=archives))


def with_new_encoder(model: Model, material: Material) -> Model:
    """With the material's. The takes are encoded from the spectra that the model holds."""
    require_recordings(model)
    model.require_words()
    rng = np.random.default_rng(model.settings.training.seed)
    learn = EncodedTakes.train(_lesson(model, material, rng))
    return _with_archives(model, learn(model.pooled, None)) if learn else model


def _with_others(model: Model, material: Material) -> Model:
    """It holds the other speech, and its encoder has decoys from it."""
    if not material.others:
        return model
    require_recordings(model)
    whole = _lesson(model, material, np.random.default_rng(model.settings.training.seed))
    learn = EncodedTakes.extend(replace(whole, model=replace(model, speech={})), whole)
    return _with_archives(model, other_speech(whole) | (learn(model.pooled, None) if learn else {}))


def without_new_speech(
    model: Model, material: Material, steps: int | None, *, is_quick: bool = False
) -> Model:
    """The model with a new network. Noise alone needs none, unless it has none or is asked to."""
    model = _with_others(_with_noise(model, material.noise), material)
    model = model.with_grammar(material.grammar) if material.grammar else model
    if is_quick and not (material.noise or material.others or material.grammar):
        raise InputError("with no recordings and --quick, there is nothing to do")
    is_noise_alone = material.noise and not material.others
    if (
        is_quick
        or (material.others and steps == 0)
        or (is_noise_alone and not is_due_a_network(model, steps))
    ):
        return model
    return _with_network(model, material, -1 if steps is None else steps)


def _free_key(key: str, taken: Collection[str]) -> str:
    return next(one for one in chain([key], (f"{key}+{n}" for n in count(1))) if one not in taken)


def _new_speech(model: Model, utterances: Sequence[Utterance], reject: Reject) -> Corpus:
    unheld = unheld_takes(model, as_spelt(utterances, model.lexicon, "the model's word"))
    if not unheld:
        return Corpus(model.settings.features)
    taken = {*model.speech, *(one.key for one in unheld)}
    renamed = [
        replace(one, key=_free_key(one.key, taken)) if one.key in model.speech else one
        for one in unheld
    ]
    features = model.settings.features
    corpus = read_corpus(renamed, features, reject, transcribed=True, pads_takes=True)
    return corpus.without_repeats(model)


def extend_model(
    model: Model,
    material: Material,
    reject: Reject,
    steps: int | None = None,
    *,
    is_quick: bool = False,
) -> Model:
    """With `steps`, a model that has no network gets one. If `is_quick`, none is trained."""
    model = _with_noise(_with_steps(model, steps), material.noise)
    corpus, grammar = _new_speech(model, material.speech, reject), material.grammar
    if not corpus.mel and (material.others or steps):
        return without_new_speech(model, replace(material, noise=()), steps, is_quick=is_quick)
    if not corpus.mel:
        return model.with_grammar(grammar) if grammar else model
    model = without_others_among(model, corpus.utterances.values())
    hmm = _with_new_words(model, corpus, reject)
    rng = np.random.default_rng(model.settings.training.seed)
    fresh = model.with_hmm(hmm, _grammar_for(model, hmm, grammar))
    alignments = {}
    for key, mel in corpus.mel.items():
        try:
            alignments[key] = fresh.align(mel, corpus.transcripts[key], is_clean=True)
        except InputError as error:
            reject(key, error)
    if not alignments:
        raise InputError("there is no usable utterance to add")
    fresh = replace(
        fresh,
        speech={key: corpus.mel[key] for key in alignments},
        states={key: one.states for key, one in alignments.items()},
    )
    spans = {key: one.units for key, one in alignments.items()}
    settings = with_room_for(spans, model.settings)
    warn_of_long_units(spans, settings.exemplars.max_length)
    dictionaries = build_dictionaries(
        Tape.of(fresh.speech), spans, settings.exemplars, settings.training.seed
    )
    atoms = int(_ATOMS_PER_FRAME * np.count_nonzero(fresh.state_tape)) + 1
    basis = cut_basis(fresh, spans, min(atoms, len(model.pooled.basis) or atoms), rng)
    is_first = not model.pooled.dictionaries  # as when its only word was removed
    added = Voice({}, [one for one in dictionaries if one.unit != SILENCE or is_first], basis)
    whole = replace(
        fresh,
        settings=settings.updated({"first_labels": "aligned"}),
        pooled=_with_examples(model.pooled, added, spans),
        speech=model.speech | fresh.speech,
        states=model.states | fresh.states,
        placements={**(model.placements or {}), **corpus.placements(spans)},
        spectra=_with_spectra(model, "speech", spans, corpus.spectra),
    )
    lessons = (
        Lesson(fresh, rng, corpus.waveforms),
        replace(_lesson(whole, material, rng), is_quick=is_quick),
    )
    learners = [learn for kind in all_sources() if (learn := kind.extend(*lessons))]
    extended = replace(
        whole,
        pooled=learnt(whole.pooled, learners, None),
        speakers=_speakers_after(model, corpus, added, learners, spans),
    )
    check_model(extended)
    return extended

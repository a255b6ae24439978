"""Adding recordings, and new words, to a model. The exemplars that it has stay as they are."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, count

import numpy as np

from nrem.arrays import SILENCE, Floats
from nrem.dictionary.exemplars import build_dictionaries, merge_dictionaries
from nrem.dictionary.tape import Tape
from nrem.errors import InputError, log
from nrem.gmm.mixtures import Mixtures, adapt_means
from nrem.gmm.training import Hmm
from nrem.io.datadir import Utterance
from nrem.model.checks import check_model
from nrem.model.parts import Model, Voice
from nrem.search.grammar import Grammar, word_loop
from nrem.search.viterbi import Topology
from nrem.training.alignment import train_aligner
from nrem.training.back_end import fit_back_end, own_examples, training_frames, with_clean
from nrem.training.corpus import Corpus, Reject, read_corpus
from nrem.training.pipeline import cut_basis

_ATOMS_PER_FRAME = 0.25


def _joined(old: Mixtures, new: Mixtures, states: Sequence[int]) -> Mixtures:
    """The old states, and then those of the new that are listed."""
    added = [
        replace(one := new.of_states([state]), states=0 * one.states + old.states[-1] + 1 + n)
        for n, state in enumerate(states)
    ]
    return Mixtures.from_matrix(np.vstack([part.as_matrix() for part in (old, *added)]))


def _with_new_words(model: Model, corpus: Corpus, reject: Reject) -> Hmm:
    old, transcripts = model.hmm, corpus.transcripts
    keys = [key for key, words in transcripts.items() if set(words) - set(old.lexicon)]
    if not keys:
        return old
    features = {key: model.gmm_features(corpus.mel[key] * model.band_weights) for key in keys}
    # A new word has no pronunciation, so even among phones it gets units of its own.
    settings = model.settings.gmm.updated(
        {"unit": "word" if model.settings.gmm.unit == "word" else "half-word"}
    )
    new = train_aligner(features, transcripts, settings, None, reject)[0]
    lexicon = {
        word: spellings for word, spellings in new.lexicon.items() if word not in old.lexicon
    }
    sizes = {
        unit: new.topology.sizes[unit] for spellings in lexicon.values() for unit in spellings[0]
    }
    if taken := set(sizes) & set(old.topology.sizes):
        raise InputError(f"the new word '{min(taken)}' has the name of one of the model's phones")
    mixtures = _joined(
        old.mixtures, new.mixtures, [state for unit in sizes for state in new.topology.states(unit)]
    )
    return Hmm(old.lexicon | lexicon, Topology(old.topology.sizes | sizes), mixtures)


def _grown(
    voice: Voice, added: Voice, frames: Mapping[str, tuple[Floats, Floats]], states: int
) -> Voice:
    back_ends = {}
    for name, old in voice.back_ends.items():
        whole = _joined(old, added.back_ends[name], range(old.states[-1] + 1, states))
        back_ends[name] = adapt_means(whole, *frames[name], prior=50)
    return Voice(
        back_ends,
        merge_dictionaries(voice.dictionaries + added.dictionaries),
        voice.basis + added.basis,
    )


def _grow_later(grow: Callable[[Voice], Voice], load: Callable[[], Voice]) -> Voice:
    return grow(load())


def _all_spectra(
    model: Model, corpus: Corpus, keys: Sequence[str], name: str
) -> Iterable[tuple[str, Floats]]:
    return chain(model.spectra(name), corpus.spectra(keys) if name == "speech" else ())


def _grammar_for(model: Model, hmm: Hmm, given: Grammar | None) -> Grammar:
    if given or model.require_words() == word_loop(model.lexicon):
        return given or word_loop(hmm.lexicon)
    if new := set(hmm.lexicon) - set(model.lexicon):
        raise InputError(
            f"the model's grammar has no place for the new word '{min(new)}'; give --grammar"
        )
    return model.require_words()


def extend_model(
    model: Model, utterances: Sequence[Utterance], grammar: Grammar | None, reject: Reject
) -> Model:
    if not model.speech:
        raise InputError("this folder holds a GMM alone; train it again instead")
    renamed = [
        replace(
            u,
            key=next(
                key
                for key in chain([u.key], (f"{u.key}+{n}" for n in count(1)))
                if key not in model.speech
            ),
        )
        for u in utterances
    ]
    corpus = read_corpus(renamed, model.settings.features, reject, transcribed=True)
    hmm, rng = (
        _with_new_words(model, corpus, reject),
        np.random.default_rng(model.settings.training.seed),
    )
    fresh = replace(
        model,
        lexicon=hmm.lexicon,
        topology=hmm.topology,
        grammar=_grammar_for(model, hmm, grammar),
        pooled=Voice({"clean": hmm.mixtures}),
    )
    alignments = {}
    for key, mel in corpus.mel.items():
        try:
            alignments[key] = fresh.align(mel, corpus.transcripts[key])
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
    dictionaries = build_dictionaries(
        Tape.of(fresh.speech), spans, model.settings.exemplars, model.settings.training.seed
    )
    basis = cut_basis(
        fresh,
        spans,
        min(
            int(_ATOMS_PER_FRAME * np.count_nonzero(fresh.state_tape)) + 1, len(model.pooled.basis)
        ),
        rng,
    )
    examples = with_clean(fresh, own_examples(fresh, rng), rng)
    noisy = training_frames(fresh, examples, enhanced=False)
    multi = fit_back_end(fresh, noisy, examples)
    added = Voice(
        {"clean": hmm.mixtures, "multi": multi, "enhanced": multi},
        [one for one in dictionaries if one.unit != SILENCE],
        basis,
    )
    clean = np.concatenate(noisy[: len(spans)]), fresh.state_tape
    mixed = np.concatenate(noisy), np.concatenate([example.states for example in examples])
    grow = partial(
        _grown,
        added=added,
        frames={"clean": clean, "multi": mixed, "enhanced": clean},
        states=hmm.topology.size,
    )
    if model.pooled.mappings:
        log.warning("the learnt labels do not cover the new atoms, and are dropped")
    extended = replace(
        fresh,
        settings=model.settings.updated({"first_labels": "aligned"}),
        pooled=grow(model.pooled),
        speakers={name: partial(_grow_later, grow, load) for name, load in model.speakers.items()},
        speech=model.speech | fresh.speech,
        states=model.states | fresh.states,
        spectra=partial(_all_spectra, model, corpus, list(spans)),
    )
    check_model(extended)
    return extended

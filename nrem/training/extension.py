"""Adding recordings, and new words, to a model. The exemplars that it has stay as they are."""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, replace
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
from nrem.training.back_end import Example, fit_back_end, own_examples, training_frames, with_clean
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


@dataclass(frozen=True)
class _Addition:
    """What the new recordings bring to a voice."""

    voice: Voice
    examples: Sequence[Example]
    features: Sequence[Floats]  # of each example; the clean ones come first
    clean: int

    def _adapted(self, name: str, old: Mixtures, keys: Collection[str]) -> Mixtures:
        new = self.voice.back_ends[name]
        whole = _joined(
            old, new, range(old.states[-1] + 1, self.voice.back_ends["clean"].states[-1] + 1)
        )
        examples = self.examples if name == "multi" else self.examples[: self.clean]
        rows = [n for n, example in enumerate(examples) if not example.key or example.key in keys]
        return adapt_means(
            whole,
            np.concatenate([self.features[n] for n in rows]),
            np.concatenate([examples[n].states for n in rows]),
            prior=50,
        )

    def grown(self, load: Callable[[], Voice], keys: Collection[str]) -> Voice:
        """A voice with what comes from some of the recordings."""
        old = load()
        if not keys:
            return replace(old, mappings={})
        dictionaries = [
            one.subset(rows)
            for one in self.voice.dictionaries
            if len(rows := np.flatnonzero([source.utterance in keys for source in one.sources]))
        ]
        return Voice(
            {name: self._adapted(name, gmm, keys) for name, gmm in old.back_ends.items()},
            merge_dictionaries(old.dictionaries + dictionaries),
            old.basis + [source for source in self.voice.basis if source.utterance in keys],
        )


def _speakers_after(
    model: Model, corpus: Corpus, addition: _Addition, keys: Collection[str]
) -> dict[str, Callable[[], Voice]]:
    """Each speaker's voice takes their own recordings, and anyone's of new words."""
    speakers = {key: corpus.utterances[key].speaker for key in keys}
    if model.speakers and set(speakers.values()) - set(model.speakers):
        log.warning("speakers that the model lacks are added to its pooled voice only")
    shared = {key for key in keys if set(corpus.transcripts[key]) - set(model.lexicon)}
    return {
        name: partial(addition.grown, load, shared | {key for key in keys if speakers[key] == name})
        for name, load in model.speakers.items()
    }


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
    addition = _Addition(added, examples, noisy, len(spans))
    if model.pooled.mappings:
        log.warning("the learnt labels do not cover the new atoms, and are dropped")
    extended = replace(
        fresh,
        settings=model.settings.updated({"first_labels": "aligned"}),
        pooled=addition.grown(lambda: model.pooled, spans),
        speakers=_speakers_after(model, corpus, addition, spans),
        speech=model.speech | fresh.speech,
        states=model.states | fresh.states,
        spectra=partial(_all_spectra, model, corpus, list(spans)),
    )
    check_model(extended)
    return extended

"""Taking words out of a model, and renaming them."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from nrem.arrays import SILENCE, Flags, Floats, Ints, Span, runs
from nrem.dictionary.exemplars import Dictionary, build_dictionaries, merge_dictionaries
from nrem.dictionary.halves import word_of
from nrem.dictionary.tape import Origin, Tape
from nrem.errors import InputError, log
from nrem.grammar.acceptor import Grammar, word_loop
from nrem.grammar.simplify import without_empty_arcs
from nrem.grammar.tags import renamed_tags
from nrem.grammar.vocabulary import word_named
from nrem.io.datadir.word_folder import spelt_parts, word_for
from nrem.io.kaldi.mapped import OnDemand
from nrem.model.parts import Model, Voice
from nrem.search.viterbi import Topology
from nrem.sources.lesson import Rewording
from nrem.sources.registry import sources_in

_FLOOR = 5  # the percentile of a recording that is its pauses' level


def _with_voices(
    model: Model, rewording: Rewording, with_examples: Callable[[Voice], Voice]
) -> Model:
    """Every source rewrites its own files."""
    kinds = sources_in(model)

    def changed(load: Callable[[], Voice]) -> Voice:
        voice = with_examples(load())
        archives = voice.archives
        for kind in kinds:
            archives = kind.reworded(archives, rewording)
        return replace(voice, archives=archives)

    speakers = {name: partial(changed, load) for name, load in model.speakers.items()}
    return replace(model, pooled=changed(lambda: model.pooled), speakers=dict(speakers))


def _units_of(model: Model, words: Collection[str]) -> set[str]:
    """With those whose states they share."""
    units = {unit for word in words for spelling in model.lexicon[word] for unit in spelling}
    return units | set(map(model.topology.owner, units))


def _own_units(model: Model, words: Collection[str]) -> set[str]:
    """Those that no other word needs."""
    return _units_of(model, words) - _units_of(model, set(model.lexicon) - set(words)) - {SILENCE}


def _grammar_without(grammar: Grammar, words: Collection[str]) -> Grammar:
    if grammar == word_loop(grammar.words):
        return word_loop(grammar.words - set(words))
    arcs = tuple(arc for arc in grammar.arcs if arc.word not in words)
    try:
        return without_empty_arcs(replace(grammar, arcs=arcs))
    except InputError:
        raise InputError(
            f"every sentence of the model's grammar needs '{min(words)}'; give a new --grammar"
        ) from None


def _muted(values: Floats, frames: Flags) -> Floats:
    if not frames.any():
        return values
    floor = np.percentile(values[~frames], _FLOOR, axis=0).astype(np.float32)
    return np.where(frames[:, None], floor, values)


def _without_recordings(model: Model, kept_states: Ints) -> tuple[Model, dict[str, Flags]]:
    """A recording of nothing else goes. In any other, the frames that are given become a pause."""
    numbers = np.zeros(model.topology.size, np.int32)
    numbers[kept_states] = np.arange(len(kept_states))
    states, muted = {}, {}
    for key in model.speech:
        old, new = model.states[key], numbers[model.states[key]]
        if new.any() or not old.any():
            states[key], muted[key] = new, (old > 0) & (new == 0)

    def of_kept(table: Mapping[str, object]) -> list[str]:
        return [key for key in table if key in states]

    def pdfs_of(key: str) -> Ints:
        in_pauses = model.pdfs[key][model.states[key] == 0]
        return np.where(muted[key], [*in_pauses, 0][0], model.pdfs[key]).astype(np.int32)

    spectra = OnDemand(states, lambda key: _muted(model.spectra["speech"][key], muted[key]))
    placements = model.placements or {}
    smaller = replace(
        model,
        speech={key: _muted(model.speech[key], muted[key]) for key in states},
        states=states,
        pdfs={key: pdfs_of(key) for key in of_kept(model.pdfs)},
        genders={key: model.genders[key] for key in of_kept(model.genders)},
        placements={key: placements[key] for key in of_kept(placements)},
        spectra={**model.spectra, "speech": spectra},
    )
    return smaller, muted


def _silences(model: Model, keys: Collection[str]) -> list[Dictionary]:
    pauses = {key: [Span(SILENCE, *run) for run in runs(model.states[key] == 0)] for key in keys}
    tape, settings = Tape.of({key: model.speech[key] for key in keys}), model.settings
    return build_dictionaries(tape, pauses, settings.exemplars, settings.training.seed)


def _remaining_examples(model: Model, muted: Mapping[str, Flags], voice: Voice) -> Voice:
    def stays(source: Origin) -> bool:
        key, start, length = source
        return key in muted and not muted[key][start : start + length].any()

    def remaining(one: Dictionary) -> Dictionary:
        # A word's own exemplar may overlap its neighbour by a frame, and must not go with it.
        rows = [source.utterance in muted for source in one.sources]
        return one.subset(np.flatnonzero(rows))

    units = (remaining(one) for one in voice.dictionaries if one.unit in model.topology.units)
    dictionaries = [one for one in units if one.sources]
    basis = list(filter(stays, voice.basis))
    pauses = (source for one in voice.dictionaries if one.unit == SILENCE for source in one.sources)
    if basis and not all(map(stays, pauses)):
        dictionaries = [one for one in dictionaries if one.unit != SILENCE]
        dictionaries += _silences(model, sorted({source.utterance for source in basis}))
    return Voice(voice.archives, merge_dictionaries(dictionaries), basis)


def without_words(model: Model, names: Collection[str]) -> Model:
    """With none of their recordings, exemplars or sentences. It may be left with no word at all."""
    if not names:
        return model
    grammar, old = model.require_words(), model.topology
    words = {word_named(name, model.lexicon) for name in names}
    units = _own_units(model, words)
    topology = Topology(
        {unit: size for unit, size in old.sizes.items() if unit not in units},
        {unit: owner for unit, owner in old.tied.items() if unit not in units},
    )
    kept_states = np.concatenate([old.states(unit) for unit in topology.sizes])
    smaller, muted = _without_recordings(model, kept_states)
    log.info(
        "Removing %s, and %d recordings", ", ".join(sorted(words)), len(model.speech) - len(muted)
    )
    smaller = replace(
        smaller,
        settings=model.settings.updated({"first_labels": "aligned"}),
        lexicon={word: spelt for word, spelt in model.lexicon.items() if word not in words},
        topology=topology,
        grammar=_grammar_without(grammar, words),
    )
    rewording = Rewording(dict.fromkeys(words), kept_states, model.settings.features)
    smaller = _with_voices(smaller, rewording, partial(_remaining_examples, smaller, muted))
    # A speaker who said nothing else goes too.
    speakers = {name: load for name, load in smaller.speakers.items() if load().basis}
    return replace(smaller, speakers=speakers)


def _new_names(model: Model, asked: Mapping[str, str]) -> dict[str, str]:
    names = {word_named(old, model.lexicon): word_for(new) for old, new in asked.items()}
    taken = {spelt_parts(word): word for word in model.lexicon if word not in names}
    for old, new in names.items():
        if other := taken.get(spelt_parts(new)):
            raise InputError(f"'{old}' cannot become '{new}', since there is a word '{other}'")
        taken[spelt_parts(new)] = new
    return names


def with_new_names(model: Model, asked: Mapping[str, str]) -> Model:
    """From old names to new ones. The model recognises just as it did."""
    if not asked:
        return model
    grammar, old, names = model.require_words(), model.topology, _new_names(model, asked)
    # A word's units are named after it, unless they are phones.
    units = {unit: unit for unit in old.units} | {
        unit: new + unit.removeprefix(word)
        for word, new in names.items()
        for unit in _own_units(model, [word])
        if word_of(unit) == word
    }
    if len(set(units.values())) < len(units):
        raise InputError("a word cannot have the name of one of the model's phones")

    def with_examples(voice: Voice) -> Voice:
        renamed = (replace(one, unit=units[one.unit]) for one in voice.dictionaries)
        return replace(voice, dictionaries=merge_dictionaries(renamed))

    arcs = tuple(arc._replace(word=names.get(arc.word, arc.word)) for arc in grammar.arcs)
    is_loop = grammar == word_loop(grammar.words)
    grammar = replace(grammar, arcs=arcs, tags=renamed_tags(grammar, names))
    model = replace(
        model,
        lexicon={
            names.get(word, word): [tuple(units[unit] for unit in one) for one in spellings]
            for word, spellings in model.lexicon.items()
        },
        topology=Topology(
            {units[unit]: size for unit, size in old.sizes.items()},
            {units[unit]: units[owner] for unit, owner in old.tied.items()},
        ),
        grammar=word_loop(grammar.words) if is_loop else grammar,
    )
    return _with_voices(
        model, Rewording(names, np.arange(old.size), model.settings.features), with_examples
    )

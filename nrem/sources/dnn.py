"""The network as a source: each frame's HMM state, and each cell's share of speech."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from nrem.arrays import Floats, Ints, Span
from nrem.confidence import takes
from nrem.confidence.cues import Cue
from nrem.confidence.likeness import Likeness
from nrem.confidence.wholeness import weakness
from nrem.decomposition.analysis import Analysis, MaskAnalysis
from nrem.dnn.network import HISTORY, Dnn, Outputs
from nrem.errors import InputError, blame, log
from nrem.model.parts import Archives, Model, Voice
from nrem.settings import Settings
from nrem.settings.decoding import Curve, Scoring, Search
from nrem.settings.methods import OPTIONAL_PARTS
from nrem.settings.presets import WITHOUT_NETWORK
from nrem.sources.base import Hearing, Learn, Needs, Source, at_snr, for_all_voices
from nrem.sources.lesson import Lesson, Rewording

ARCHIVE = "dnn.ark"
PDF_ARCHIVE = "pdf_dnn.ark"
OTHER_ARCHIVE = "other.ark"  # kept for whichever network is trained next

_LEAST_CHANCE = np.float32(1e-9)
_CLEAREST = 16  # frames of a word
_OTHER_SPEECH = "the network took it for speech that is none of the words"
_TINY = 1e-4
_MISSED = 3.3  # log chance by which a state of a phrase may fall short; on tests.bench.long_phrases
_CLEAN_SNR = 25.0  # dB; more makes a word no clearer
# How much nearer a take must usually be to its own word than to others, as a log ratio. The open
# digits have 0.47, and there N-REM does no harm. The open keywords have 0.25, and there it does.
_LEAST_LIKENESS = 0.33


def stored_network(model: Model, _: Voice | None = None, name: str = ARCHIVE) -> Dnn:
    """All voices share one."""
    if not Hybrid.is_in(model):
        raise InputError("this model has no network; nrem-extend MODEL gives it one")
    with blame(name):
        return Dnn.from_archive(model.pooled.archives[name], model.settings.features)


def _learnt_words(model: Model, _: Voice | None = None) -> set[str]:
    """The rest were added by --quick, and their states come after the network's classes."""
    topology, classes = model.topology, stored_network(model).classes
    if classes not in topology.bounds[1:]:
        raise InputError(f"{ARCHIVE} does not fit units.txt")
    return {
        word
        for word, spellings in model.lexicon.items()
        if all(topology.states(unit)[-1] < classes for units in spellings for unit in units)
    }


def unlearnt_words(model: Model) -> list[str]:
    """Those that its network, if it has one, does not know."""
    return sorted(set(model.lexicon) - _learnt_words(model)) if Hybrid.is_in(model) else []


def _pdf_network(model: Model, voice: Voice) -> Dnn:
    return stored_network(model, voice, PDF_ARCHIVE)


def with_steps(model: Model, steps: int | None) -> Model:
    """For nrem-extend's --dnn-steps. With its first network, fusion starts again from the defaults."""
    # One whose network was damaged still has the weights that go with it.
    if Hybrid.is_in(model) or (steps and model.settings.network.steps):
        if steps == 0:
            raise InputError("--dnn-steps 0 would leave the model's network behind its words")
        return replace(model, settings=model.settings.updated({"dnn_steps": steps or -1}))
    defaults = Settings().values()
    fresh = {name: defaults[name] for name in WITHOUT_NETWORK} | {"dnn_steps": steps}
    return replace(model, settings=model.settings.updated(fresh)) if steps else model


def is_due_a_network(model: Model, steps: int | None) -> bool:
    """By nrem-extend's --dnn-steps, or without that because it has words and no network."""
    return bool(model.lexicon and not Hybrid.is_in(model) if steps is None else steps)


def _log_odds(chance: float) -> float:
    return float(np.log((chance + _TINY) / (1 - chance + _TINY)))


def _log_durations(model: Model, _: Voice) -> Floats:
    """A long state is likelier before anything is heard, which a cost must not count again."""
    labels = model.state_tape
    frames = np.bincount(labels, minlength=model.topology.size)
    visits = np.bincount(labels[np.diff(labels, prepend=-1) != 0], minlength=len(frames))
    logs = np.log((frames + 1) / (visits + 1), dtype=np.float32)
    return np.append(np.float32(0), logs[1:] - np.log(np.exp(logs[1:]).mean()))


def other_speech(lesson: Lesson) -> Archives:
    """What the model holds, and what is new."""
    held = lesson.model.pooled.archives.get(OTHER_ARCHIVE, {})
    known = {mel.tobytes() for mel in held.values()}
    new = {key: mel for key, mel in lesson.others.items() if mel.tobytes() not in known}
    return {OTHER_ARCHIVE: held | new} if held or new else {}


def _others(lesson: Lesson) -> dict[str, Floats]:
    return other_speech(lesson).get(OTHER_ARCHIVE, {})


def _untaught(lesson: Lesson) -> Learn:
    """The network stays as it is, if there is one."""
    held = lesson.model.pooled.archives
    if ARCHIVE not in held:
        return for_all_voices(other_speech(lesson))
    return _stored(lesson, stored_network(lesson.model), held.get(PDF_ARCHIVE))


def _stored(lesson: Lesson, dnn: Dnn, for_pdfs: dict[str, Floats] | None) -> Learn:
    networks = {ARCHIVE: dnn.as_archive()} | ({PDF_ARCHIVE: for_pdfs} if for_pdfs else {})
    return for_all_voices(networks | takes.takes_archive(lesson.model) | other_speech(lesson))


class Hybrid(Source):
    """A hybrid recogniser (thesis 1.1.2): an HMM state costs -log P(state | input)."""

    archive = ARCHIVE
    needs = Needs(history=HISTORY)
    watches = True
    tuned = ("penalty_dnn", "silence_dnn")
    # With few takes the exemplars know more than the network, and with many the other way round.
    cues = (
        Cue("bias", (1.67, -0.5), 1, against_noise=-0.85),
        Cue("peaks", (0.0, 0.65), -0.4, "the network missed part of the word", 1.43),
        Cue("presence", (0.66, 0.22), 2.5, "the network also heard other words there", -0.85),
        Cue("familiarity", (0.0, 1.32), 3, _OTHER_SPEECH, 0.53),
        Cue("clarity", (0.36, 0.52), _CLEAN_SNR / 10, "the noise", -0.58),
        Cue("salience", (0.0, 0.0), against_noise=1.43),
    )

    @classmethod
    def require(cls, model: Model) -> None:
        _learnt_words(model)

    @classmethod
    def train(cls, lesson: Lesson) -> Learn | None:
        if not lesson.model.settings.network.steps:
            return _untaught(lesson)
        from nrem.sources.dnn_training import train_networks  # decoding does without it

        dnn, for_pdfs = train_networks(lesson, _others(lesson))
        return _stored(lesson, dnn, for_pdfs.as_archive() if for_pdfs else None)

    @classmethod
    def extend(cls, lesson: Lesson, whole: Lesson) -> Learn | None:
        from nrem.sources.dnn_training import train_further

        model = whole.model
        if not cls.is_in(model):
            return _untaught(whole) if whole.is_quick else cls.train(whole)
        unlearnt = set(model.takes) - _learnt_words(model)
        has_encoder = whole.encoder or OPTIONAL_PARTS["Encoder"] in model.pooled.archives
        if whole.is_quick and (has_encoder or not unlearnt):
            return _untaught(whole)
        if whole.is_quick:
            log.warning("with no encoder, a new word is heard only once the network has learnt it")
        new = {
            *lesson.model.speech,
            *(one.utterance for word in unlearnt for one in model.takes[word]),
        }
        dnn = train_further(stored_network(model), whole, _others(whole), new)
        return _stored(whole, dnn, model.pooled.archives.get(PDF_ARCHIVE))

    @classmethod
    def reworded(cls, archives: Archives, rewording: Rewording) -> Archives:
        if ARCHIVE not in archives:  # a speaker's voice
            return archives
        dnn = Dnn.from_archive(archives[ARCHIVE], rewording.features)
        return archives | {ARCHIVE: dnn.with_only(rewording.states).as_archive()}

    @classmethod
    def suited_settings(cls, model: Model) -> Mapping[str, object]:
        """Fusion does without N-REM and the first pass if the exemplars do not stand for new takes,
        unless the user chose their settings."""
        scoring, default = model.settings.scoring, Scoring()
        alone = {
            "weight_nrem": (0, 0, 0),
            "penalty_fusion": scoring.penalty_dnn,
            "silence_fusion": (0, 0, 0),
        }
        is_chosen = any(getattr(scoring, name) != getattr(default, name) for name in alone)
        in_quiet = Likeness(*takes.stored_takes(model, model.pooled).usual[0])
        if is_chosen or in_quiet.over_others >= _LEAST_LIKENESS:
            return {}
        if (
            len(model.lexicon) > 1
        ):  # a lone word was measured against noise, and has no rival to beat
            log.info(
                "A word's takes differ too much for N-REM to help, so fusion gives it no weight"
            )
        keeps_its_own = model.settings.search.first_pass_below != Search.first_pass_below
        return alone if keeps_its_own else alone | {"first_pass_below": -100}

    def _run(self, dnn: Dnn) -> Outputs:
        evidence = self.evidence
        return dnn.run(evidence.observed, evidence.before, evidence.after, is_live=evidence.is_live)

    @cached_property
    def outputs(self) -> Outputs:
        """The classes are the HMM states, and last speech that is none of the words."""
        outputs = self._run(self.evidence.engine.ready(stored_network))
        if not (unlearnt := self.model.topology.size + 1 - outputs.chances.shape[1]):
            return outputs
        if unlearnt < 0:
            raise InputError(f"{ARCHIVE} does not fit units.txt")
        return outputs._replace(chances=np.insert(outputs.chances, [-1] * unlearnt, 0, axis=1))

    @property
    def _words(self) -> set[str]:
        return self.evidence.engine.ready(_learnt_words)

    @cached_property
    def pdf_chances(self) -> Floats:
        """(frames, 1 + pdfs): of silence, and then of each of Kaldi's pdfs."""
        return self._run(self.evidence.engine.ready(_pdf_network)).chances[:, :-1]

    @cached_property
    def analysis(self) -> Analysis:
        """The network's stand-in for the first pass."""
        evidence = self.evidence
        own = MaskAnalysis.of(self.model, evidence.observed, self.outputs.shares, evidence.context)
        return evidence.with_given_noise(own)

    def hearing(self) -> Hearing:
        chances = self.outputs.chances
        return Hearing(self.analysis, chances[:, 0], chances[:, -1], self._words)

    @cached_property
    def _forced_costs(self) -> Floats:
        """As if all speech were known: the words share the chance of other speech among them."""
        chances = self.outputs.chances + _LEAST_CHANCE
        states, other = chances[:, :-1], chances[:, -1:]
        states[:, 1:] *= 1 + other / states[:, 1:].sum(axis=1, keepdims=True)
        return self.evidence.engine.ready(_log_durations) - np.log(states)

    def _open_costs(self, other_weight: float) -> Floats:
        """Other speech is let through as a pause is: between words, anywhere in the grammar."""
        costs = self._forced_costs.copy()
        silence, other = self.outputs.chances[:, 0], self.outputs.chances[:, -1]
        costs[:, 0] = -np.log(silence + other_weight * other + _LEAST_CHANCE)
        return costs

    def costs(self, scoring: Scoring) -> Floats:
        is_open = self.model.settings.search.reject > 0
        costs = self._open_costs(scoring.weight_other * is_open)
        # Silence is far commoner in training than any one state of a word.
        costs[:, 0] += at_snr(scoring.silence_dnn, self.analysis.snr)
        return costs

    def _spellings(self, word: str) -> list[Ints]:
        """The states of each."""
        states = self.model.topology.states
        return [np.concatenate(list(map(states, units))) for units in self.model.lexicon[word]]

    def weakness(self, word: Span) -> float | None:
        if word.label not in self._words:
            return None
        highest = np.log(self.outputs.chances[word.start : word.end].max(axis=0) + _TINY)
        return min(weakness(highest[states], 1, _MISSED) for states in self._spellings(word.label))

    def cue_values(self, word: Span) -> Sequence[float]:
        if word.label not in self._words:
            return [0] * len(self.cues)
        chances, spellings = (
            self.outputs.chances[word.start : word.end],
            self._spellings(word.label),
        )
        highest = np.log(chances.max(axis=0) + _TINY**2)  # of each state
        peaks = max(float(highest[states].mean()) for states in spellings)
        in_word = chances[:, np.unique(np.concatenate(spellings))].sum(axis=1).mean()
        presence = _log_odds(min(in_word, 1))
        familiarity = -_log_odds(chances[:, -1].mean())
        clarity = min(self.analysis.snr, _CLEAN_SNR) / 10  # in bels
        salience = -np.log(np.sort(chances[:, 0])[:_CLEAREST] + _LEAST_CHANCE).mean()
        return 1, peaks, presence, familiarity, clarity, float(salience)

    def penalty(self, scoring: Scoring) -> float:
        return at_snr(scoring.penalty_dnn, self.analysis.snr)

    def weight(self, scoring: Scoring) -> Curve:
        return scoring.weight_dnn

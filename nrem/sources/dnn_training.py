"""Teaching a model's network: what it learns from, and for how long."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from nrem.arrays import Floats, Ints
from nrem.dnn.mixer import Ingredients, Mixer
from nrem.dnn.network import Dnn, untrained
from nrem.dnn.speech import Recorded, other_speech
from nrem.dnn.training import train
from nrem.errors import log
from nrem.model.parts import Model
from nrem.progress import with_progress
from nrem.sources.lesson import Lesson

# The open digits have this many frames of speech, and these steps take minutes on two cores.
_USUAL_FRAMES, _USUAL_STEPS = 70_000, 5200
_GROWTH = 0.35  # the power of the amount of speech that the steps follow
_FEWEST_STEPS, _MOST_STEPS = 600, 30_000
_EXTENSION_STEPS = 500
_EXTENSION_RATE = 0.4  # of the usual learning rate
_NEW_SHARE = 0.35  # of the phrases in an extension, at least


def _steps_for(model: Model) -> int:
    if (given := model.settings.network.steps) >= 0:
        return given
    steps = _USUAL_STEPS * (np.count_nonzero(model.state_tape) / _USUAL_FRAMES) ** _GROWTH
    return int(np.clip(steps, _FEWEST_STEPS, _MOST_STEPS))


def _examples(lesson: Lesson, others: Mapping[str, Floats]) -> Ingredients:
    model = lesson.model
    spellings = [spelling for spellings in model.lexicon.values() for spelling in spellings]
    return Ingredients(
        model.settings.features,
        model.band_weights,
        speech=[Recorded(mel, model.states[key]) for key, mel in model.speech.items()],
        first_states={int(model.topology.states(units[0])[0]) for units in spellings},
        noise=[*model.noise.values(), *lesson.more_noise()],
        others=[other_speech(mel * model.band_weights, mel) for mel in others.values()],
        noisy=[Recorded(example.mel, example.states) for example in lesson.noisy],
    )


def _fit(dnn: Dnn, examples: Ingredients, steps: int, lesson: Lesson, rate: float = 1.0) -> Dnn:
    losses = train(dnn, Mixer(examples, lesson.rng), steps, lesson.rng, rate)
    for _ in with_progress(losses, steps, "steps"):
        pass
    return dnn


def _pdf_labels(states: Ints, pdfs: Ints) -> Ints:
    return np.where(states == 0, 0, pdfs + 1)


def _for_pdfs(lesson: Lesson, examples: Ingredients, dnn: Dnn, steps: int) -> Dnn:
    """The same network with Kaldi's pdfs for classes. A pdf depends on its neighbours, so the
    speech is cut only at pauses."""
    model = lesson.model
    speech = [
        Recorded(model.speech[key], _pdf_labels(model.states[key], pdfs))
        for key, pdfs in model.pdfs.items()
    ]
    examples = replace(examples, speech=speech, first_states=(), noisy=(), other_share=0)
    log.info("Teaching a copy of the network Kaldi's %d pdfs", model.pdf_count)
    return _fit(dnn.with_classes(1 + model.pdf_count, kept=1), examples, steps, lesson)


def train_networks(lesson: Lesson, others: Mapping[str, Floats]) -> tuple[Dnn, Dnn | None]:
    """The model's own, and one for Kaldi's pdfs if it has any."""
    model, steps = lesson.model, _steps_for(lesson.model)
    examples = _examples(lesson, others)
    log.info("Training the network for %d steps; --dnn-steps changes that", steps)
    dnn = untrained(model.settings.features, model.topology.size, lesson.rng)
    _fit(dnn, examples, steps, lesson)
    return dnn, _for_pdfs(lesson, examples, dnn, -(-steps // 2)) if model.pdf_count else None


def _chances(speech: Sequence[Recorded], is_new: Sequence[bool]) -> Floats:
    """How often to draw each utterance, so that the new ones are learnt and the old not forgotten."""
    frames = np.array([np.count_nonzero(one.labels) for one in speech])
    new, old = frames[is_new].sum(), frames.sum() - frames[is_new].sum()
    return np.where(is_new, max(1, _NEW_SHARE / (1 - _NEW_SHARE) * old / max(new, 1)), 1)


def train_further(
    dnn: Dnn, lesson: Lesson, others: Mapping[str, Floats], new: Collection[str]
) -> Dnn:
    """The network after a short course on all the recordings, and mostly the `new` ones."""
    model, examples = lesson.model, _examples(lesson, others)
    chances = _chances(examples.speech, [key in new for key in model.speech])
    steps = model.settings.network.steps if model.settings.network.steps > 0 else _EXTENSION_STEPS
    log.info("Teaching the network for %d steps", steps)
    dnn = dnn.with_classes(model.topology.size, kept=dnn.classes)
    return _fit(dnn, replace(examples, chances=chances), steps, lesson, _EXTENSION_RATE)

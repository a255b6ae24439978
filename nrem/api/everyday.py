"""Recognising and enhancing whole recordings."""

from nrem.api.arguments import (
    AnyGrammar,
    FilePath,
    as_grammar,
    as_input,
    as_samples,
    borrowed,
)
from nrem.arrays import Floats
from nrem.enhancers import Enhancer, make_enhancer
from nrem.model.parts import Model
from nrem.recognition.recognizer import Method, Recognizer
from nrem.recognition.words import Word
from nrem.settings.methods import ENHANCERS


def recognize(
    model: Model,
    audio: FilePath | Floats,
    rate: int | None = None,
    *,
    method: Method = None,
    speaker: str | None = None,
    grammar: AnyGrammar | None = None,
    **settings: object,
) -> list[Word]:
    """The words in an audio file, or in samples at `rate`. Settings are named as nrem-recognize's flags."""
    recognizer: Recognizer
    with borrowed(Recognizer, model, method, settings) as recognizer:
        if grammar is not None:
            recognizer = recognizer.with_grammar(as_grammar(grammar))
        return recognizer.recognize_audio(as_input(audio, rate), (), speaker).words


def enhance(
    model: Model | None,
    audio: FilePath | Floats,
    rate: int | None = None,
    *,
    method: str = ENHANCERS[0],
    speaker: str | None = None,
    **settings: object,
) -> Floats:
    """Audio with less noise: float32 from -1 to 1, at the input's rate and length.

    Mono input gives (samples,), and other input (samples, channels). Most classical methods need no model.
    """
    enhancer: Enhancer
    with borrowed(make_enhancer, model, method, settings) as enhancer:
        enhanced = enhancer.enhance(as_input(audio, rate), (), speaker)
    return as_samples(enhanced)

"""Noisy transcribed speech, aligned for the sources to learn from."""

from nrem.errors import InputError
from nrem.gmm.training import refine
from nrem.model.parts import Model
from nrem.sources.lesson import Example
from nrem.training.corpus import Corpus, Reject
from nrem.training.given import Given


def aligned_examples(
    model: Model, multi: Corpus, given: Given | None, reject: Reject
) -> list[Example]:
    """Noisy transcribed speech, aligned by a GMM that is retrained on it in turn."""
    features, transcripts = {}, multi.transcripts
    if given:
        transcripts = {key: tuple(given.as_aligned(words)) for key, words in transcripts.items()}
    for key, mel in multi.mel.items():
        if unknown := set(transcripts[key]) - set(model.lexicon):
            reject(
                f"{key} (multi)",
                InputError(f"the word '{min(unknown)}' is not in the clean training data"),
            )
        else:
            features[key] = model.gmm_features(mel * model.band_weights)
    rounds = [model.settings.gmm.gaussians // 2] * 3
    _, alignments = refine(model.hmm, features, transcripts, rounds)
    for key in sorted(set(features) - set(alignments)):
        reject(
            f"{key} (multi)",
            InputError(f"its {len(features[key])} frames are too few for its words"),
        )
    return [Example(key, multi.mel[key], one.states) for key, one in alignments.items()]

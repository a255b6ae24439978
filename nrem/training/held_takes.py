"""Recordings that a model holds, and that come again as something else."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

from nrem.arrays import Floats
from nrem.errors import InputError, log
from nrem.features.spectrum import mel_magnitudes
from nrem.io.audio.samples import Audio
from nrem.io.datadir.utterance import Utterance, is_synthetic
from nrem.model.parts import Model
from nrem.sources.dnn import OTHER_ARCHIVE
from nrem.training.repeats import find_repeats
from nrem.training.tight_takes import with_pauses

_LONGEST_TAKE = 10  # seconds


def _as_take(audio: Audio, model: Model) -> Floats:
    return mel_magnitudes(with_pauses(audio)[0], model.settings.features)


def _words_by_key(model: Model) -> dict[str, str]:
    return {take.utterance: word for word, takes in model.takes.items() for take in takes}


def _is_held_under_its_key(utterance: Utterance, model: Model) -> bool:
    if (held := model.speech.get(utterance.key)) is None:
        return False
    if is_synthetic(utterance.key):  # which is never said quite the same way twice
        return True
    with suppress(InputError):  # reported when it is read
        return bool(find_repeats({"new": _as_take(utterance.audio(), model)}, {"held": held}))
    return False


def unheld_takes(model: Model, utterances: Sequence[Utterance]) -> list[Utterance]:
    """Less the synthetic takes that the model holds, and those that it holds under a new name."""
    words, unheld, renamed, synthetic = _words_by_key(model), [], {}, 0
    for one in utterances:
        said, held_as = one.words or (), words.get(one.key)
        is_renamed = len(said) == 1 and held_as not in (None, said[0])
        if not ((is_renamed or is_synthetic(one.key)) and _is_held_under_its_key(one, model)):
            unheld.append(one)
        elif is_renamed:
            renamed[said[0]] = held_as
        else:
            synthetic += 1
    for old, new in renamed.items():
        log.warning("skipped takes of %s, which the model holds as %s; rename them too", old, new)
    if synthetic:
        log.info("Skipping %d synthetic takes that the model already holds", synthetic)
    return unheld


def without_others_among(model: Model, takes: Iterable[Utterance]) -> Model:
    """Less the other speech that has proved to be a take, or a network would learn it as both."""
    if not (held := model.pooled.archives.get(OTHER_ARCHIVE)):
        return model
    features = model.settings.features
    mels = {f"take {one.key}": mel_magnitudes(one.audio(), features) for one in takes}
    gone = {key for keys in find_repeats(mels, held).values() for key in keys}
    archives = model.pooled.archives | {OTHER_ARCHIVE: {k: held[k] for k in held if k not in gone}}
    kept = {name: entries for name, entries in archives.items() if entries}
    return replace(model, pooled=replace(model.pooled, archives=kept))


def warn_of_takes_among(model: Model, others: Mapping[str, Audio]) -> None:
    """No decoy can outdo the very same recording."""
    words = _words_by_key(model) if others else {}
    clips = {
        f"other speech {key}": _as_take(audio, model)
        for key, audio in others.items()
        if audio.length < _LONGEST_TAKE * audio.rate
    }
    for name, (key, *_) in find_repeats(clips, model.speech).items():
        if word := words.get(key):
            log.warning("%s is also the take %s; to drop that, add --remove %s", name, key, word)

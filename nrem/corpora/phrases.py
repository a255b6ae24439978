"""Vocabularies of three takes: wake phrases by many people, and one person's own commands."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from nrem.arrays import Floats
from nrem.corpora.material import (
    audio_in,
    in_conditions,
    in_noise,
    levelled,
    read_mono,
    read_noises,
    split_noises,
)
from nrem.errors import InputError
from nrem.features.mixing import excerpt, spoken_part
from nrem.io.audio.writing import write_wav
from nrem.io.datadir.audio_dir import AudioDir, write_audio_dir
from nrem.io.datadir.utterance import Utterance

RATE = 16000
PARTS = ("dev", "test")
PHRASES, TALK = "phrases", "talk"  # the name of a vocabulary, and a condition
HALF, WRONG_END = "half", "wrong_end"
_TAKES = 3
_SNRS, _TALKER_SNR, _HALF_SNR, _TALK_SNR = (10, 0), 5, 20, 10
_AROUND, _FADE, _MARGIN, _MINUTE = (int(seconds * RATE) for seconds in (1.5, 0.02, 0.2, 60))

Rng = np.random.Generator


def _folders_in(folder: Path) -> list[Path]:
    if not (found := sorted(path for path in folder.glob("[!.]*") if path.is_dir())):
        raise InputError(f"no folders of recordings in {folder}")
    return found


def _write_takes(words: Sequence[Path], out: Path) -> None:
    for word in words:
        (out / word.name).mkdir(parents=True)
        for path in audio_in(word)[:_TAKES]:
            write_wav(out / word.name / f"{path.stem}.wav", levelled(read_mono(path, RATE)), RATE)


def _among_talk(clip: Floats, talk: Floats, rng: Rng) -> dict[str, Floats]:
    """Under another talker, and between two stretches of talk with no pause."""
    talker = levelled(excerpt(talk, len(clip), rng)) * 10 ** (-_TALKER_SNR / 20)
    before, after = (levelled(excerpt(talk, _AROUND, rng)) for _ in range(2))
    inside = np.concatenate([before, clip[spoken_part(clip, RATE)], after])
    return {f"talker_{_TALKER_SNR}": clip + talker, "inside": inside}


def _halves(clip: Floats, talk: Floats, rng: Rng) -> Iterator[tuple[str, str, Floats]]:
    """Each with its name and its condition. The last goes on with other words."""
    spoken = spoken_part(clip, RATE)
    middle = (spoken.start + spoken.stop) // 2
    rising = np.interp(np.arange(len(clip)), (middle - _FADE, middle + _FADE), (0, 1))[:, None]
    yield "first", HALF, clip * (1 - rising)
    yield "second", HALF, clip * rising
    yield (
        WRONG_END,
        WRONG_END,
        clip * (1 - rising) + levelled(excerpt(talk, len(clip), rng)) * rising,
    )


def _add(folder: AudioDir, name: str, clip: Utterance, samples: Floats, condition: str) -> None:
    key = f"{clip.speaker}-{clip.key}-{name}"
    folder.add(Utterance(key, "", "", None, clip.speaker, clip.words), samples, RATE)
    folder.tables["utt2cond"][key] = condition


def _add_phrases(
    folder: AudioDir, words: Sequence[Path], talk: Floats, noises: Sequence[Floats], rng: Rng
) -> None:
    for number, path in enumerate(path for word in words for path in audio_in(word)):
        samples = levelled(read_mono(path, RATE))
        clip = Utterance(path.stem, "", "", speaker=PHRASES, words=(path.parent.name,))
        versions = in_conditions(samples, number, {"B": noises}, _SNRS, rng)
        for name, version in (versions | _among_talk(samples, talk, rng)).items():
            _add(folder, name, clip, version, name)
        nothing = Utterance(path.stem, "", "", speaker=PHRASES, words=())
        for name, condition, half in _halves(samples, talk, rng):
            noisy = in_noise(half, noises[number % len(noises)], _HALF_SNR, rng)
            _add(folder, name, nothing, noisy, condition)


def _minutes(paths: Sequence[Path]) -> Iterator[Floats]:
    talk = np.concatenate([read_mono(path, RATE) for path in paths])
    return (levelled(talk[at : at + _MINUTE]) for at in range(0, len(talk) - RATE, _MINUTE))


def _add_talk(
    folder: AudioDir, minutes: Iterator[Floats], noises: Sequence[Floats], rng: Rng
) -> None:
    for number, samples in enumerate(minutes):
        if number % 2:
            samples = in_noise(samples, noises[number // 2 % len(noises)], _TALK_SNR, rng)
        clip = Utterance(TALK, "", "", speaker=PHRASES, words=())
        _add(folder, f"{number:03}", clip, samples, TALK)


def _add_person(folder: AudioDir, person: Path, noises: Sequence[Floats], rng: Rng) -> None:
    """Every other word is the person's vocabulary, and the rest are unknown to it."""
    words = _folders_in(person)
    paths = [path for word in words for path in audio_in(word)[_TAKES:]]
    for number, path in enumerate(paths):
        samples = np.pad(levelled(read_mono(path, RATE)), ((_MARGIN, _MARGIN), (0, 0)))
        said = (path.parent.name,) * (path.parent in words[::2])
        clip = Utterance(path.stem, "", "", speaker=person.name, words=said)
        for name, version in in_conditions(samples, number, {"B": noises}, _SNRS, rng).items():
            _add(folder, name, clip, version, name)


def build_phrases(root: Path, out: Path, seed: int = 0) -> None:
    """Write takes/NAME/WORD and the data dirs {dev,test}/NAME for each vocabulary; and noise and talk."""
    seen, unseen = (
        read_noises(audio_in(root / "noise" / kind), RATE) for kind in ("seen", "unseen")
    )
    noises = list(unseen.values())
    with write_audio_dir(out / "noise") as folder:
        for name, noise in split_noises(seen)[0].items():
            folder.add(Utterance(name, "", ""), noise, RATE)
    with write_audio_dir(out / TALK) as folder:
        for path in audio_in(root / "talk/train"):
            folder.add(Utterance(path.stem, "", ""), read_mono(path, RATE), RATE)
    _write_takes(_folders_in(root / "phrases/train"), out / "takes" / PHRASES)
    for number, part in enumerate(PARTS):
        rng = np.random.default_rng([seed, number])
        short, long = audio_in(root / "talk" / part), audio_in(root / "long_talk" / part)
        clips = (read_mono(path, RATE) for path in short)
        talk = np.concatenate([clip[spoken_part(clip, RATE)] for clip in clips])
        with write_audio_dir(out / part / PHRASES) as folder:
            _add_phrases(folder, _folders_in(root / "phrases" / part), talk, noises, rng)
            _add_talk(folder, _minutes([*short, *long]), noises, rng)
        for person in _folders_in(root / "personal" / part):
            _write_takes(_folders_in(person)[::2], out / "takes" / person.name)
            with write_audio_dir(out / part / person.name) as folder:
                _add_person(folder, person, noises, rng)

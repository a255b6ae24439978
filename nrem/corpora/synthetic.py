"""Synthetic speech, noise and rooms, in the folder layout of the open corpora."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from nrem.arrays import Floats
from nrem.corpora.espeak import Delivery, speak
from nrem.corpora.grid import SLOTS, command_words
from nrem.corpora.material import DIGITS
from nrem.features.mixing import generated_noise, rms
from nrem.io.atomic import write_lines
from nrem.io.audio import write_wav

VOICES = {"adam": "en-us+m3", "beth": "en-us+f2", "carl": "en+m1", "dora": "en+f4"}
_DIGIT_TAKES = (0, 1, 5, 6, *range(10, 18))  # the numbers decide between test, dev and train
_COMMANDS = 225
_CHATTER = (
    "the kettle is on",
    "where did we park",
    "it may rain later",
    "pass the bread",
    "who was that calling",
)
_SPOKEN = {"a": "eigh", "z": "zed"}


def varied(voice: str, rng: np.random.Generator) -> Delivery:
    return Delivery(voice, int(rng.integers(150, 200)), int(rng.integers(35, 66)))


def babble(talkers: int, length: int, rate: int, rng: np.random.Generator) -> Floats:
    mixture = np.zeros((length, 1), np.float32)
    for talker in range(talkers):
        voice = f"en+{'mf'[talker % 2]}{rng.integers(1, 6)}"
        speech = np.concatenate(
            [speak(text, varied(voice, rng), rate) for text in rng.permutation(_CHATTER * 2)]
        )
        mixture += np.resize(speech, (length, 1)) * (1000 / rms(speech))
    return mixture


def _write_noises(folder: Path, names: Sequence[str], rate: int, rng: np.random.Generator) -> None:
    for name in names:
        talkers = {"babble": 6, "talker": 1}.get(name)
        noise = (
            babble(talkers, 30 * rate, rate, rng)
            if talkers
            else generated_noise(30 * rate, rate, rng)
        )
        write_wav(folder / f"{name}.wav", noise, rate)


def synthesize_digits(root: Path, seed: int = 0) -> None:
    rng, rate = np.random.default_rng(seed), 8000
    for name, voice in VOICES.items():
        for number, word in enumerate(DIGITS):
            for take in _DIGIT_TAKES:
                write_wav(
                    root / f"fsdd/recordings/{number}_{name}_{take}.wav",
                    speak(word, varied(voice, rng), rate),
                    rate,
                )
    _write_noises(
        root / "noise/seen", ("babble", "generated1", "generated2", "generated3"), rate, rng
    )
    _write_noises(root / "noise/unseen", [f"generated{n}" for n in range(4, 8)], rate, rng)


def room_response(azimuth: int, rate: int, rng: np.random.Generator) -> Floats:
    """Two ears: the direct sound, later and softer at the far one, and a tail of 0.3 s."""
    times = np.arange(int(0.3 * rate))[:, None] / rate
    response = (
        0.03 * rng.standard_normal((len(times), 2)) * 1000 ** (-times / 0.3) * (times > 0.005)
    )
    side = np.sin(np.radians(azimuth))
    for ear, lean in enumerate((side, -side)):
        response[round((0.001 + 0.00035 * lean) * rate), ear] += 0.7 - 0.2 * lean
    return np.asarray(response * 30000, np.float32)


def synthesize_commands(root: Path, seed: int = 0) -> None:
    rng, rate = np.random.default_rng(seed), 16000
    columns = [np.resize(rng.permutation(list(slot)), _COMMANDS) for slot in SLOTS]
    for code in dict.fromkeys(
        map("".join, zip(*(rng.permutation(column) for column in columns), strict=True))
    ):
        pause, delivery = np.zeros((rate // 5, 1), np.float32), varied(VOICES["carl"], rng)
        delivery = delivery._replace(words_per_minute=delivery.words_per_minute + 60)
        words = command_words(code)
        parts = [speak(_SPOKEN.get(word, word), delivery, rate) for word in words]
        ends = np.cumsum([len(pause), *map(len, parts)]) * 25000 // rate
        write_wav(root / f"grid/audio/s1/{code}.wav", np.concatenate([pause, *parts, pause]), rate)
        write_lines(
            root / f"grid/alignments/s1/{code}.align",
            (f"{a} {b} {word}" for a, b, word in zip(ends, ends[1:], words)),
        )
    _write_noises(
        root / "noise/household", ("talker", "generated1", "generated2", "generated3"), rate, rng
    )
    for azimuth in (0, -60, -30, 30, 60):
        write_wav(root / f"brir/az{azimuth:+04}.wav", room_response(azimuth, rate, rng), rate)

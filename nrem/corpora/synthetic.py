"""Synthetic speech, noise and rooms, in the folder layout of the open corpora."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from nrem.arrays import Floats
from nrem.corpora.espeak import Delivery, speak
from nrem.corpora.grid import SLOTS, command_words
from nrem.corpora.material import DIGITS
from nrem.features.mixing import generated_noise, rms
from nrem.io.audio.writing import write_wav
from nrem.io.output import write_lines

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
_TALKERS = {"babble": 6, "talker": 1}  # in the noises that are speech


def varied(voice: str, rng: np.random.Generator) -> Delivery:
    """The voice at a random speed and pitch."""
    return Delivery(voice, int(rng.integers(150, 200)), int(rng.integers(35, 66)))


def babble(talkers: int, length: int, rate: int, rng: np.random.Generator) -> Floats:
    """(length, 1): equally loud talkers, men and women in turn."""
    mixture = np.zeros((length, 1), np.float32)
    for talker in range(talkers):
        voice = f"en+{'mf'[talker % 2]}{rng.integers(1, 6)}"
        texts = rng.permutation(_CHATTER * 2)
        speech = np.concatenate([speak(text, varied(voice, rng), rate) for text in texts])
        mixture += np.resize(speech, (length, 1)) * (1000 / rms(speech))
    return mixture


def _write_noises(folder: Path, names: Sequence[str], rate: int, rng: np.random.Generator) -> None:
    length = 30 * rate
    for name in names:
        if talkers := _TALKERS.get(name):
            noise = babble(talkers, length, rate, rng)
        else:
            noise = generated_noise(length, rate, rng)
        write_wav(folder / f"{name}.wav", noise, rate)


def synthesize_digits(root: Path, seed: int = 0) -> None:
    """Write the recordings and noises that `build_digits` reads."""
    rng = np.random.default_rng(seed)
    rate = 8000
    for name, voice in VOICES.items():
        for number, word in enumerate(DIGITS):
            for take in _DIGIT_TAKES:
                samples = speak(word, varied(voice, rng), rate)
                write_wav(root / f"fsdd/recordings/{number}_{name}_{take}.wav", samples, rate)
    seen = ["babble", "generated1", "generated2", "generated3"]
    unseen = [f"generated{n}" for n in range(4, 8)]
    _write_noises(root / "noise/seen", seen, rate, rng)
    _write_noises(root / "noise/unseen", unseen, rate, rng)


def room_response(azimuth: int, rate: int, rng: np.random.Generator) -> Floats:
    """Two ears: the direct sound, later and softer at the far one, and a tail of 0.3 s."""
    times = np.arange(int(0.3 * rate))[:, None] / rate
    decay = 1000 ** (-times / 0.3)  # by 60 dB
    response = 0.03 * rng.standard_normal((len(times), 2)) * decay * (times > 0.005)
    side = np.sin(np.radians(azimuth))
    for ear, lean in enumerate((side, -side)):
        arrival = round((0.001 + 0.00035 * lean) * rate)
        response[arrival, ear] += 0.7 - 0.2 * lean
    return np.asarray(response * 30000, np.float32)


def _command_codes(rng: np.random.Generator) -> list[str]:
    """GRID's codes, none twice, with each word of a slot about equally often."""
    columns = [np.resize(rng.permutation(list(slot)), _COMMANDS) for slot in SLOTS]
    shuffled = [rng.permutation(column) for column in columns]
    codes = map("".join, zip(*shuffled, strict=True))
    return list(dict.fromkeys(codes))


def _write_command(root: Path, code: str, rate: int, rng: np.random.Generator) -> None:
    """Its recording, and its alignment in GRID's samples of 25 kHz."""
    delivery = varied(VOICES["carl"], rng)
    delivery = delivery._replace(words_per_minute=delivery.words_per_minute + 60)
    words = command_words(code)
    parts = [speak(_SPOKEN.get(word, word), delivery, rate) for word in words]
    pause = np.zeros((rate // 5, 1), np.float32)
    write_wav(root / f"grid/audio/s1/{code}.wav", np.concatenate([pause, *parts, pause]), rate)
    bounds = np.cumsum([len(pause), *map(len, parts)]) * 25000 // rate
    lines = (f"{start} {end} {word}" for start, end, word in zip(bounds, bounds[1:], words))
    write_lines(root / f"grid/alignments/s1/{code}.align", lines)


def synthesize_commands(root: Path, seed: int = 0) -> None:
    """Write the recordings, noises and room responses that `build_commands` reads."""
    rng = np.random.default_rng(seed)
    rate = 16000
    for code in _command_codes(rng):
        _write_command(root, code, rate, rng)
    noises = ["talker", "generated1", "generated2", "generated3"]
    _write_noises(root / "noise/household", noises, rate, rng)
    for azimuth in (0, -60, -30, 30, 60):
        write_wav(root / f"brir/az{azimuth:+04}.wav", room_response(azimuth, rate, rng), rate)

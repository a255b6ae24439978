"""Small trees of synthetic speech in the licensed corpora's layouts."""

from itertools import product

import numpy as np

from nrem.corpora.espeak import speak
from nrem.corpora.grid import SLOTS, command_words
from nrem.corpora.synthetic import VOICES, varied
from nrem.features.mixing import generated_noise
from nrem.io.audio.writing import write_wav
from tests.helpers import sentence

NAMES = {"4": "four", "Z": "zero", "7": "seven", "O": "oh"}


def aurora2_tree(root, order, case):
    """Returns the first training utterance, and the noise in its multi-condition copy."""
    rng, first = np.random.default_rng(0), None
    for n, name in enumerate(["FAC_4Z7OA", "FAC_7A", "FAC_O4A", "MHM_47B", "MHM_ZA", "MHM_ZO7A"]):
        clean = np.rint(sentence([NAMES[code] for code in name[4:-1]], n))
        noise = np.rint(300 * rng.standard_normal(clean.shape))
        noisy, first = 0.8 * clean + noise, first or (clean, noise)
        for folder, samples in {
            "TRAIN/CLEAN": clean,
            "TRAIN/N1_SNR10": noisy,
            "TESTA/CLEAN1": clean,
            "TESTA/N2_SNR10": noisy,
        }.items():
            (path := root / case(f"SPEECHDATA/{folder}/{name}.08")).parent.mkdir(
                parents=True, exist_ok=True
            )
            path.write_bytes(samples.astype(order + "i2").tobytes())
    return first


def chime2_tree(root, embedded):
    """Returns the isolated noisy utterances, by code."""
    root, rng = root / "data/chime2-grid", np.random.default_rng(0)

    def spoken(code):
        return np.tile(np.rint(sentence(command_words(code), pause=0.03, rate=16000)), 2)

    def hiss(length):
        return np.rint(200 * rng.standard_normal((length, 2)))

    for n in range(25):
        code = "".join(
            list(slot)[(n + n // len(slot) * place) % len(slot)] for place, slot in enumerate(SLOTS)
        )
        write_wav(root / f"train/reverberated/id{1 + n % 2}/{code}.wav", spoken(code), 16000)
    isolated, recording = {}, [hiss(16000)]
    for code in ("bbaf2n", "swiz9s"):
        write_wav(root / f"devel/reverberated/1_{code}.wav", clean := spoken(code), 16000)
        isolated[code] = clean + hiss(len(clean))
        write_wav(root / f"devel/isolated/m3dB/s1_{code}.wav", isolated[code], 16000)
        recording += [isolated[code], hiss(12345)]
    if embedded:
        write_wav(root / "devel/embedded/CR_lounge_1.wav", np.concatenate(recording), 16000)
    return isolated


def write_phrase_data(root):
    """What egs/phrases needs of the open recordings, by synthetic voices."""
    rng, voices = np.random.default_rng(0), list(VOICES.values())

    def say(name, text, voice):
        samples = np.pad(speak(text, varied(voices[voice], rng), 16000), ((6000, 6000), (0, 0)))
        write_wav(root / name, samples + rng.normal(0, 5, samples.shape), 16000)

    for n, part in enumerate(("train", "dev", "test")):
        for phrase, take in product(("computer", "magic_mirror"), range(2)):
            say(f"phrases/{part}/{phrase}/{phrase}_{take}.wav", phrase.replace("_", " "), n)
        for kind in ("talk", "long_talk"):
            say(f"{kind}/{part}/talk.wav", "where did we park, and who was that calling", 3)
    words = "backward", "cancel", "direction", "enable"
    for (n, part), word, take in product(enumerate(("dev", "test")), words, range(4)):
        say(f"personal/{part}/s0{n}/{word}/{word}_{take}.wav", word, n)
    for kind in ("seen", "unseen"):
        write_wav(root / f"noise/{kind}/hiss.wav", generated_noise(12 * 16000, 16000, rng), 16000)

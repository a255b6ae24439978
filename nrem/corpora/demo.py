"""The few synthetic recordings that nrem-demo works on."""

from pathlib import Path

import numpy as np

from nrem.corpora.espeak import speak
from nrem.corpora.synthetic import VOICES, babble, varied
from nrem.features.mixing import active_rms, add_noise
from nrem.io.audio.writing import write_wav
from nrem.io.output import write_lines

MARKER = "said.txt"
_WORDS = ("left", "right", "forward", "back", "stop", "faster")
_SENTENCE = ("forward", "left", "faster", "stop")
_RATE, _TAKES, _SNR = 16000, 3, 0


def write_demo_recordings(folder: Path) -> str:
    """A folder of words, a recording of noise, and a sentence in other noise of its kind."""
    rng = np.random.default_rng(0)
    write_lines(folder / MARKER, [" ".join(_SENTENCE)])
    for word in _WORDS:
        for name, voice in VOICES.items():
            for take in range(_TAKES):
                samples = np.pad(
                    speak(word, varied(voice, rng), _RATE), ((_RATE // 10,) * 2, (0, 0))
                )
                write_wav(folder / "words" / word / f"{name}{take}.wav", samples, _RATE)
    write_wav(folder / "noise.wav", babble(6, 20 * _RATE, _RATE, rng), _RATE)
    takes = [
        np.pad(speak(word, varied(VOICES["adam"], rng), _RATE), ((0, _RATE // 10), (0, 0)))
        for word in _SENTENCE
    ]
    speech = np.pad(np.concatenate(takes), ((_RATE // 3,) * 2, (0, 0)))
    write_wav(
        folder / "noisy.wav",
        add_noise(speech, active_rms(speech, _RATE), babble(6, len(speech), _RATE, rng), _SNR),
        _RATE,
    )
    return " ".join(_SENTENCE)

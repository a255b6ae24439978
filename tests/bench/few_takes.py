"""Models of one FSDD speaker from three takes a word, on the figures of docs/vocabulary.md.

Takes 10-12 are trained on, as they are cut. Dev is takes 5-9 and 20-29, and test is takes 0-4 and
30-39, each with pauses added, in the open digits' held-out and unseen noises.

Usage: python -m tests.bench.few_takes WORK OPEN-DATA dev|test [SPEAKER...]
"""

import shutil
import sys
from pathlib import Path

import numpy as np

import nrem
from nrem.corpora.material import DIGITS, SPEECH_RMS, audio_in, read_mono, read_noises, split_noises
from nrem.features.mixing import add_noise, audible_excerpt, rms
from nrem.io.audio.samples import FULL_SCALE
from nrem.io.audio.writing import write_wav
from nrem.search.edits import error_counts
from tests.bench.common import TINY_MODEL, head, row, sized
from tests.helpers import RATE

SPEAKERS = ("george", "jackson", "lucas", "nicolas", "theo", "yweweler")
TAKES = {
    "train": range(10, sized(13, 11)),
    "dev": sized((*range(5, 10), *range(20, 30)), [5]),
    "test": (*range(5), *range(30, 40)),
}


class FewTakes:
    def __init__(self, work, data, encoder="none"):
        self.work, self.data, self.encoder = Path(work), Path(data), encoder
        self.training, seen = split_noises(read_noises(audio_in(self.data / "noise/seen"), RATE))
        self.noises = [
            *seen.values(),
            *read_noises(audio_in(self.data / "noise/unseen"), RATE).values(),
        ]

    def path(self, digit, speaker, take):
        return self.data / f"fsdd/recordings/{digit}_{speaker}_{take}.wav"

    def model(self, speaker, digits=range(10)):
        """Trained once."""
        folder = self.work / f"{speaker}-{''.join(map(str, digits))}"
        if not (folder / "model").exists():
            for digit in digits:
                (words := folder / "words" / DIGITS[digit]).mkdir(parents=True, exist_ok=True)
                for take in TAKES["train"]:
                    shutil.copy(self.path(digit, speaker, take), words)
            for name, noise in self.training.items():
                write_wav(folder / f"noise/{name}.wav", noise, RATE)
            options = {"noise": folder / "noise", "encoder": self.encoder}
            model = nrem.train(folder / "words", **options, **sized({}, TINY_MODEL))
            nrem.save(model, folder / "model")
        return nrem.load(folder / "model")

    def clips(self, speaker, part, snr):
        """Each as its word and its samples. An SNR of None is quiet."""
        rng = np.random.default_rng(0)
        for take in TAKES[part]:
            for digit, word in enumerate(DIGITS):
                said = read_mono(self.path(digit, speaker, take), RATE)
                padded = np.pad(
                    said * (SPEECH_RMS / rms(said)), (rng.integers(2000, 3200, 2), (0, 0))
                )
                clip = add_noise(
                    padded, SPEECH_RMS, rng.standard_normal(padded.shape, np.float32), 45
                )
                if snr is not None:
                    noise = audible_excerpt(self.noises, len(clip), 0, rng)
                    clip = add_noise(clip, SPEECH_RMS, noise, snr)
                yield word, clip / FULL_SCALE


def main(work, data, part, *speakers):
    few, speakers = FewTakes(work, data), speakers or SPEAKERS
    models = {speaker: few.model(speaker) for speaker in speakers}
    head("Word error, %", "quiet", "10 dB", "0 dB")
    for method in ("gmm", "dnn", "fusion"):
        rates = []
        for snr in (None, 10, 0):
            pairs = [
                ([word], [one.word for one in nrem.recognize(model, clip, RATE, method=method)])
                for speaker, model in models.items()
                for word, clip in few.clips(speaker, part, snr)
            ]
            rates.append(100 * float(error_counts(pairs)[:, 0].mean()))
        row(method, *rates)


if __name__ == "__main__":
    main(*sys.argv[1:])

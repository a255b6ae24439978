"""What enhancers gain on read speech, which is none of a model's words, in unseen noise at 5 dB.

Usage: python -m tests.bench.read_speech OPEN-DATA dev|test MODEL...
"""

import sys
from pathlib import Path

import numpy as np

import nrem
from nrem.corpora.material import audio_in, read_mono, read_noises
from nrem.enhancers import make_enhancer
from nrem.evaluation.signals import si_sdr
from nrem.features.mixing import active_rms, add_noise, audible_excerpt
from nrem.io.audio.samples import Audio
from tests.bench.common import head, row

RATE, SNR = 16000, 5


def mixtures(data, part):
    rng = np.random.default_rng(0)
    noises = list(read_noises(audio_in(data / "noise/unseen"), RATE).values())
    for number, path in enumerate(audio_in(data / "talk" / part)):
        clean = read_mono(path, RATE)
        noise = audible_excerpt([noises[number % len(noises)]], len(clean), 0, rng)
        yield clean, add_noise(clean, active_rms(clean, RATE), noise, SNR)


def gain(enhancer, clean, noisy):
    versions = clean, noisy, enhancer.enhance(Audio.of(noisy, RATE))
    clean, noisy, enhanced = (samples[:, 0].astype(float) for samples in versions)
    return si_sdr(clean, enhanced) - si_sdr(clean, noisy)


def main(data, part, *folders):
    pairs = list(mixtures(Path(data), part))
    enhancers = {folder: make_enhancer(nrem.load(folder)) for folder in folders}
    head(f"On {len(pairs)} sentences", "SI-SDR gain, dB")
    for name, enhancer in (enhancers | {"OM-LSA": make_enhancer(None, "omlsa")}).items():
        row(name, float(np.mean([gain(enhancer, *pair) for pair in pairs])))


if __name__ == "__main__":
    main(*sys.argv[1:])

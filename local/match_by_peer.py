#!/usr/bin/env python3
"""The plainest matcher in whisper-tiny's frames, for comparison. It has nothing fitted.

Frames are the last layer's, less the mean of TALK and whitened half way. A take is its mean in quiet
and in NOISE at 10 and 5 dB, and a word's score is the mean over its takes of each one's best warp.
The CTM has the peaks of those scores in place of confidences.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

import click
import numpy as np
from scipy.ndimage import maximum_filter1d

from nrem.arrays import Floats
from nrem.corpora.material import in_noise, levelled
from nrem.encoder.bands import SECONDS, band_powers
from nrem.encoder.space import STEP, at_unit_length, improvised_space, last_layers
from nrem.encoder.warping import Paths
from nrem.encoder.weights import load_encoder
from nrem.features.mixing import spoken_part
from nrem.features.spectrum import spectrogram
from nrem.io.audio.samples import Audio
from nrem.io.datadir.ctm import ctm_line
from nrem.io.datadir.utterances import find_utterances
from nrem.io.output import atomic_file
from nrem.settings.features import Features

RATE = 16000
FEATURES = Features().at_rate(RATE)
WINDOW, HOP, MARGIN = 5 * RATE, 7 * RATE // 2, RATE // 2
FRAME = round(STEP * SECONDS * RATE)  # samples
APART = 51  # frames within which a word has one peak


def samples_in(path: Path) -> Iterator[tuple[str, tuple[str, ...], Floats]]:
    for one in find_utterances([path]):
        yield one.key, one.words or (), one.audio().resampled(RATE).read()


class Peer:
    def __init__(self, talk: Sequence[Floats]) -> None:
        self.whisper = load_encoder("tiny")
        self.space = improvised_space(np.vstack([self.layer(one[:WINDOW]) for one in talk[::2]]))

    def layer(self, samples: Floats) -> Floats:
        spectra = spectrogram(Audio.of(samples, RATE), FEATURES)
        powers = band_powers(spectra, FEATURES, self.whisper.bands)
        last = last_layers(self.whisper, powers[None])[0, :, -self.whisper.width :]
        return last * self.whisper.tensors["layer_norm.weight"]

    def frames(self, samples: Floats) -> Floats:
        return at_unit_length((self.layer(samples) - self.space.mean) @ self.space.projection)

    def take(self, samples: Floats, noises: Sequence[Floats], rng: np.random.Generator) -> Floats:
        padded = np.pad(levelled(samples), ((MARGIN, MARGIN), (0, 0)))
        spoken = spoken_part(samples, RATE)
        cut = padded[spoken.start : spoken.stop + 2 * MARGIN]
        noisy = [in_noise(cut, noises[int(rng.integers(len(noises)))], snr, rng) for snr in (10, 5)]
        mean = at_unit_length(np.sum([self.frames(one) for one in (cut, *noisy)], axis=0))
        return mean[MARGIN // FRAME : (len(cut) - MARGIN) // FRAME + 2]


def word_scores(takes: Sequence[Floats], frames: Floats) -> Floats:
    """Of a word that ends at each frame. Its takes' paths may end a frame apart."""
    first = np.zeros(1, int)
    ends = [Paths.through(take @ frames.T, first).totals[-1] / len(take) for take in takes]
    return maximum_filter1d(ends, 3).clip(0).mean(axis=0)


@click.command(help=__doc__)
@click.argument("folders", nargs=4, type=Path, metavar="TAKES NOISE TALK DATA")
@click.argument("ctm", type=Path)
def main(folders: Sequence[Path], ctm: Path) -> None:
    noises, talk = ([samples for _, _, samples in samples_in(one)] for one in folders[1:3])
    peer, rng, takes = Peer(talk), np.random.default_rng(0), defaultdict(list)
    for _, (word,), samples in samples_in(folders[0]):
        takes[word].append(peer.take(samples, noises, rng))
    with atomic_file(ctm) as file:
        for key, _, samples in samples_in(folders[3]):
            scores = {word: np.zeros(len(samples) // FRAME + 1) for word in takes}
            for start in range(0, max(len(samples) - WINDOW + HOP, 1), HOP):
                frames = peer.frames(samples[start : start + WINDOW])
                for word, own in takes.items():
                    part = scores[word][start // FRAME :][: len(frames)]
                    np.maximum(part, word_scores(own, frames), out=part)
            for word, values in scores.items():
                is_peak = (values == maximum_filter1d(values, APART)) & (
                    np.diff(values, prepend=0) > 0
                )
                for frame in np.flatnonzero(is_peak):
                    times = frame * FRAME / RATE, (frame + 1) * FRAME / RATE
                    file.write(ctm_line(key, word, *times, f" {min(values[frame], 1):.6f}"))


if __name__ == "__main__":
    main()

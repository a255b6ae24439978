#!/usr/bin/env python3
"""Enhance a data dir with another package, for comparison. It is called as nrem-enhance is."""

from dataclasses import replace
from pathlib import Path

import click
import numpy as np

from nrem.arrays import Floats
from nrem.io.audio.samples import FULL_SCALE
from nrem.io.datadir.audio_dir import write_audio_dir
from nrem.io.datadir.utterances import read_data_dir


def by_logmmse(samples: Floats, rate: int) -> Floats:
    with np.errstate():  # importing it makes NumPy raise on underflow, for everyone
        import logmmse

    with np.errstate(all="ignore"):
        # It drops the last frames, and returns float input as a tuple.
        padded = (
            np.pad(samples, (0, rate // 10), "symmetric")
            .clip(-FULL_SCALE, FULL_SCALE - 1)
            .astype(np.int16)
        )
        return np.asarray(logmmse.logmmse(padded, rate)[: len(samples)], np.float32)


def by_noisereduce(samples: Floats, rate: int) -> Floats:
    import noisereduce

    return np.asarray(noisereduce.reduce_noise(y=samples, sr=rate), np.float32)


PEERS = {"logmmse": by_logmmse, "noisereduce": by_noisereduce}


@click.command(help=__doc__)
@click.option("--method", type=click.Choice(list(PEERS)), required=True)
@click.option("--device", expose_value=False, help="Ignored, as MODEL is.")
@click.argument("model", expose_value=False)
@click.argument("data", type=Path)
@click.argument("out", type=Path)
def main(method: str, data: Path, out: Path) -> None:
    with write_audio_dir(out) as folder:
        for utterance in read_data_dir(data):
            audio = utterance.audio()
            channels = [PEERS[method](channel, audio.rate) for channel in audio.read().T]
            folder.add(replace(utterance, times=None), np.column_stack(channels), audio.rate)


if __name__ == "__main__":
    main()

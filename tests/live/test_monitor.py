"""Warnings about live input."""

import io

import numpy as np
import pytest
import soundfile

from nrem.io.live.monitor import InputMonitor
from tests.helpers import RATE, in_noise, sentence

SPEECH = sentence(["left", "stop", "right"])


def warnings(caplog, samples):
    monitor = InputMonitor(RATE)
    for block in np.array_split(samples, 7):
        monitor.add(block.astype(np.float32))
    monitor.flush()
    return caplog.messages


def misread(coding, endian="LITTLE"):
    samples = np.rint(SPEECH[: len(SPEECH) // 2 * 2]) / 32768
    soundfile.write(file := io.BytesIO(), samples, RATE, coding, endian, "RAW")
    return np.frombuffer(file.getvalue(), "<i2")[:, None]


@pytest.mark.parametrize(
    "samples",
    [
        SPEECH,
        SPEECH / 1000,
        np.rint(SPEECH / 30),
        SPEECH * 32767 / np.abs(SPEECH).max(),
        in_noise(SPEECH, -5),
        np.pad(SPEECH, ((3 * RATE, 20 * RATE), (0, 1))),
        SPEECH[:3],
        256 * np.rint(SPEECH / 256),
        np.zeros((RATE // 2, 1)),
    ],
)
def test_ordinary_input_gets_none(caplog, samples):
    assert warnings(caplog, samples) == []


@pytest.mark.parametrize(
    ("samples", "fault"),
    [
        (np.zeros((RATE, 1)), "muted"),
        (np.vstack([np.full((6 * RATE, 1), -3), SPEECH]), "muted"),
        (np.pad(SPEECH, ((0, 62 * RATE), (0, 0))), "muted"),
        ((20 * SPEECH).clip(-32768, 32767), "clipped"),
        (misread("PCM_16", "BIG"), "another format"),
        *(
            (misread(one), "another format")
            for one in ("FLOAT", "PCM_32", "PCM_24", "PCM_U8", "ULAW")
        ),
    ],
)
def test_each_fault_is_named_once(caplog, samples, fault):
    [message] = warnings(caplog, samples)
    assert fault in message

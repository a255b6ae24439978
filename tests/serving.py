"""nrem-serve as a process, and Wyoming's own client, for the tests and the benchmark."""

import re
import subprocess
from contextlib import contextmanager

import soxr
from wyoming.audio import AudioChunk, AudioStart, AudioStop
from wyoming.client import AsyncTcpClient

from nrem.io.audio.samples import as_16_bit
from tests.helpers import ENV, RATE

FORMAT = {"rate": 16000, "width": 2, "channels": 1}  # Home Assistant's, in chunks of 10 ms
START, STOP = AudioStart(**FORMAT), AudioStop()


@contextmanager
def serving(*arguments, log, env=None):
    """The process, with the `port` that it chose. Its log goes to a file, which cannot fill up."""
    command = ["nrem-serve", "--uri=tcp://:0", *map(str, arguments)]
    pipes = {"stderr": subprocess.PIPE, "text": True, "env": ENV | (env or {})}
    with subprocess.Popen(command, **pipes) as process, log.open("w") as file:
        try:
            lines = ""
            while not (found := re.search(r"serving on tcp://127.0.0.1:(\d+)", lines)):
                line = process.stderr.readline()
                assert line, lines
                lines += line
            process.port = int(found[1])
            copier = subprocess.Popen("cat", stdin=process.stderr, stdout=file)
            yield process
        finally:
            process.kill()
        copier.wait()
    assert "Traceback" not in log.read_text(), log.read_text()


def client_of(server):
    return AsyncTcpClient("127.0.0.1", server.port, read_timeout=120)


def chunks(samples):
    """Of (samples, 1) at RATE, on the 16-bit scale."""
    data = as_16_bit(soxr.resample(samples, RATE, FORMAT["rate"])).tobytes()
    return [
        AudioChunk(**FORMAT, audio=data[start : start + 320], timestamp=start // 32)
        for start in range(0, len(data), 320)
    ]


async def send(client, *messages):
    for message in messages:
        await client.write_event(message.event())

"""The figures of docs/server.md: clients in real time on loopback, and memory over many connections.

Each client says its own part of the stream of tests.bench.live, and asks for every word. Another
model than the digits' may be given, with a recording of its words.

Usage: python -m tests.bench.server WORK OPEN-DATA [MODEL AUDIO]
"""

import asyncio
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from wyoming.asr import Transcribe
from wyoming.info import Describe
from wyoming.ping import Ping
from wyoming.wake import Detect, Detection

from nrem.corpora.material import audio_in, read_mono, read_noises
from nrem.io.audio.samples import FULL_SCALE
from tests.bench.common import core_speed, head, row, sized
from tests.bench.live import scene
from tests.helpers import RATE
from tests.serving import START, STOP, chunks, client_of, send, serving

SECONDS, CLIENTS, CONNECTIONS = sized(60, 3), sized((1, 8), (2,)), sized(1000, 4)


def processes(server):
    children = Path(f"/proc/{server.pid}/task/{server.pid}/children").read_text().split()
    return [Path("/proc", str(pid)) for pid in (server.pid, *children)]


def megabytes(server):
    """Pages that its processes share count once."""
    rows = (line for one in processes(server) for line in (one / "smaps_rollup").open())
    return sum(int(line.split()[1]) for line in rows if line.startswith("Pss:")) / 1000


def core_seconds(server):
    fields = ((one / "stat").read_text().rpartition(")")[2].split() for one in processes(server))
    return sum(int(one[11]) + int(one[12]) for one in fields) / 100


async def delays_of(server, audio):
    """By the clock, from the end of each word to its detection."""
    async with client_of(server) as client:
        await send(client, Detect(), START)
        started, delays = time.monotonic(), []

        async def speak():
            for chunk in audio:
                await asyncio.sleep(started + chunk.timestamp / 1000 + 0.01 - time.monotonic())
                await send(client, chunk)
            await send(client, Ping())

        speaking = asyncio.create_task(speak())
        while Detection.is_type((event := await client.read_event()).type):
            delays.append(time.monotonic() - started - event.data["timestamp"] / 1000)
        await speaking
        return delays


async def together(server, streams):
    return np.concatenate(await asyncio.gather(*(delays_of(server, one) for one in streams)))


async def visit(server, number, audio):
    """Two of the four kinds leave in the middle of their audio."""
    kinds = [Describe()], [Transcribe(), START, *audio, STOP], [Detect(), *audio], [START, *audio]
    async with client_of(server) as client:
        await send(client, *kinds[number % 4], Ping())
        while (await client.read_event()).type != "pong":
            pass


def main(work, data, model=None, audio=None):
    if audio:
        samples = read_mono(Path(audio), RATE)
    else:
        unseen = list(read_noises(audio_in(Path(data, "noise/unseen")), RATE).values())
        samples = FULL_SCALE * scene(Path(work), unseen, "dev")[0]
    parts = np.resize(samples, (max(CLIENTS), SECONDS * RATE, 1)).astype(np.float32)
    streams, model = list(map(chunks, parts)), model or Path(work, "exp/nrem/model")
    print(f"This core has {core_speed():.2f} of the standard one's speed")
    with tempfile.TemporaryDirectory() as folder, serving(model, log=Path(folder, "log")) as server:
        head("Clients", "Detections", "Median delay, s", "99th percentile", "Longest", "Cores")
        for count in CLIENTS:
            before = core_seconds(server)
            delays = asyncio.run(together(server, streams[:count]))
            figures = np.percentile(delays, [50, 99, 100]) if len(delays) else [np.nan] * 3
            cores = (core_seconds(server) - before) / SECONDS
            row(count, len(delays), *(f"{figure:.2f}" for figure in (*figures, cores)))
        head("Connections", "Memory, MB")
        for number in range(CONNECTIONS + 1):
            asyncio.run(visit(server, number, streams[0][number % 40 * 100 :][:150]))
            if number % (CONNECTIONS // 4) == 0:
                row(number, megabytes(server))


if __name__ == "__main__":
    main(*sys.argv[1:])

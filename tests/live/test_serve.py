"""nrem-serve, as a process, through Wyoming's own client."""

import asyncio
import json
import os
import signal
import sys
from contextlib import AsyncExitStack
from pathlib import Path

import numpy as np
import pytest
from wyoming.asr import Transcribe, Transcript
from wyoming.audio import AudioChunk, AudioStart
from wyoming.error import Error
from wyoming.event import async_read_event
from wyoming.info import Describe, Info
from wyoming.ping import Ping, Pong
from wyoming.wake import Detect, Detection, NotDetected

from nrem.io.audio.reading import open_audio
from tests.helpers import RATE, VERSION_1, run
from tests.serving import FORMAT, START, STOP, chunks, client_of, send, serving

MODEL, SAID = VERSION_1 / "model", open_audio(VERSION_1 / "yes_no.wav").read()
PAUSE = np.random.default_rng(0).normal(0, 30, (RATE, 1)).astype(np.float32)
YES, YES_NO = chunks(SAID[: len(SAID) // 2]), chunks(np.vstack([SAID, PAUSE]))
MOST_CLIENTS = 4


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("served")
    (folder / "phrases").write_text("yes no\n")
    flags = f"--grammar={folder}/phrases", f"--max-clients={MOST_CLIENTS}", "--num-threads=1"
    with serving(*flags, "--language=de", "--language=nl", MODEL, log=folder / "log") as process:
        yield process


def answers(server, *messages):
    """All up to the answer to a last ping."""

    async def ask():
        async with client_of(server) as client:
            await send(client, *messages, Ping("the end"))
            found = []
            while (event := await client.read_event()) and event.data.get("text") != "the end":
                found.append(event)
            return found

    return asyncio.run(ask())


async def transcript(server):
    async with client_of(server) as client:
        await send(client, Transcribe(), START, *YES_NO, STOP)
        return Transcript.from_event(await client.read_event()).text


def test_it_describes_both_services(server):
    [info] = map(Info.from_event, answers(server, Describe()))
    [commands], [wake] = info.asr, info.wake
    assert commands.installed and wake.installed and not info.satellite
    assert not commands.prefers_auto_gain_enabled and not commands.prefers_noise_reduction_enabled
    assert [model.languages for model in commands.models] == [["de", "nl"]]
    assert [model.name for model in wake.models] == ["no", "yes"]


def test_each_stream_gets_one_transcript_and_a_fragment_an_empty_one(server):
    streams = [START, *YES, STOP], [START, *YES_NO, STOP], [START, STOP]
    events = answers(server, *(one for stream in streams for one in (Transcribe(), *stream)))
    assert [Transcript.from_event(event).text for event in events] == ["", "yes no", ""]


def test_other_formats_and_chunks_that_cut_through_samples(server):
    data = (np.hstack([SAID, SAID]).astype("<i4") << 16).tobytes()
    layout = {"rate": RATE, "width": 4, "channels": 2}
    parts = (AudioChunk(**layout, audio=data[n : n + 9999]) for n in range(0, len(data), 9999))
    [event] = answers(server, Transcribe(), AudioStart(**layout), *parts, STOP)
    assert event.data["text"] == "yes no"


def test_wake_words_come_before_the_audio_stops(server):
    yes, no = map(Detection.from_event, answers(server, Detect(), START, *YES_NO))
    assert (yes.name, no.name) == ("yes", "no")
    assert 200 < yes.timestamp < no.timestamp <= 1000 * len(SAID) / RATE + 100
    [only] = answers(server, Detect(["no", "another"]), START, *YES_NO, STOP)
    assert only.data["name"] == "no"
    [nothing] = answers(server, Detect(["no"]), START, *YES, STOP)
    assert NotDetected.is_type(nothing.type)


def test_a_client_that_stalls_gets_its_last_wake_word(server):
    async def ask():
        async with client_of(server) as client:
            await send(client, Detect(["no"]), AudioStart(**FORMAT, timestamp=50_000))
            for _ in range(2):
                await send(client, *chunks(SAID[: -RATE // 10]))
                found = Detection.from_event(await client.read_event())
                assert found.name == "no" and found.timestamp > 50_000

    asyncio.run(ask())


def line(**header):
    return json.dumps(header).encode() + b"\n"


@pytest.mark.parametrize(
    ("sent", "reason"),
    [
        (b"GET / HTTP/1.1\r\n", "no event"),
        (b"[1]\n", "no event"),
        (b"{}\n", "no event"),
        (b"[" * 50_000 + b"\n", "no event"),
        (b"x" * 70_000, "no event"),
        (line(type="ping", data=[1]), "no event"),
        (line(type="ping", data_length="9"), "no event"),
        (line(type="ping", data_length=10**12), "2097152 bytes"),
        (line(type="audio-chunk", payload_length=10**12), "2097152 bytes"),
        (line(type="audio-chunk"), "width must be from 2 to 4"),
        (line(type="audio-start", data={"rate": 0, "width": 2, "channels": 1}), "rate must be"),
        (line(type="detect", data={"names": 5}), "must be a list"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_rubbish_is_named_and_harms_no_other_client(server, sent, reason):
    async def ask():
        async with client_of(server) as other:
            await send(other, Transcribe(), START, *YES_NO[:50])
            reader, writer = await asyncio.open_connection("127.0.0.1", server.port)
            writer.write(sent)
            error = Error.from_event(await async_read_event(reader))
            writer.close()
            await send(other, *YES_NO[50:], STOP)
            return error.text, (await other.read_event()).data["text"]

    error, text = asyncio.run(ask())
    assert reason in error and text == "yes no"


def test_stalled_clients_give_way(server):
    async def ask():
        stalled = [await asyncio.open_connection("127.0.0.1", server.port) for _ in range(20)]
        for _, writer in stalled:
            writer.write(b'{"type": "desc')
        return await transcript(server), await async_read_event(stalled[0][0])

    text, first = asyncio.run(ask())
    assert text == "yes no" and "idle" in first.data["text"]


async def endless(client, begun):
    await send(client, Detect(["another"]), START, *YES_NO[:20], Ping())
    assert Pong.is_type((await client.read_event()).type)
    begun.release()
    while True:
        await send(client, *YES_NO)
        await asyncio.sleep(0)


@pytest.mark.parametrize("count", [MOST_CLIENTS - 1, MOST_CLIENTS])
def test_endless_clients_hold_up_no_other_until_the_server_is_full(tmp_path, count):
    async def ask(server):
        async with AsyncExitStack() as stack:
            begun, floods = asyncio.Semaphore(0), []
            for _ in range(count):
                client = await stack.enter_async_context(client_of(server))
                stack.callback(client._writer.transport.abort)
                floods.append(asyncio.create_task(endless(client, begun)))
                stack.callback(floods[-1].cancel)
                await begun.acquire()
            if count < MOST_CLIENTS:
                return await transcript(server)
            return (await (await stack.enter_async_context(client_of(server))).read_event()).data[
                "text"
            ]

    flags = f"--max-clients={MOST_CLIENTS}", "--num-threads=1"
    with serving(*flags, MODEL, log=tmp_path / "log") as server:
        expected = "yes no" if count < MOST_CLIENTS else "the server is busy with 4 clients"
        assert asyncio.run(ask(server)) == expected


def test_the_limits_on_time(tmp_path):
    shorter = "from nrem.server import limits; limits.LONGEST_SILENCE = limits.LONGEST_COMMAND = 2"
    (tmp_path / "sitecustomize.py").write_text(shorter)

    async def ask(server):
        async with client_of(server) as client:
            await send(client, Transcribe(), START, *YES_NO, *YES_NO)
            return [await client.read_event() for _ in range(3)]

    env = {"PYTHONPATH": str(tmp_path)}
    with serving("--num-threads=1", MODEL, log=tmp_path / "log", env=env) as server:
        cut_short, error, end = asyncio.run(ask(server))
    assert cut_short.data["text"] == "yes no" and "no event came" in error.data["text"] and not end


@pytest.mark.skipif(sys.platform != "linux", reason="it finds the workers in /proc")
@pytest.mark.parametrize("victim", ["server", "worker"])
def test_it_ends_on_sigterm_or_when_a_worker_is_lost(tmp_path, victim):
    with serving("--num-threads=1", "--wake=YES", MODEL, log=tmp_path / "log") as server:
        assert [event.data["name"] for event in answers(server, Detect(), *YES_NO)] == ["yes"]
        children = Path(f"/proc/{server.pid}/task/{server.pid}/children").read_text().split()
        worker = int(children[-1])
        os.kill(*((server.pid, signal.SIGTERM) if victim == "server" else (worker, signal.SIGKILL)))
        assert server.wait(60) == (victim == "worker") and not Path(f"/proc/{worker}").exists()
    assert ("a worker process" in (tmp_path / "log").read_text()) == (victim == "worker")


def test_mistakes_are_named(server):
    for flag, message in [
        ("--uri=localhost:80", "must be tcp://HOST:PORT"),
        (f"--uri=tcp://127.0.0.1:{server.port}", "already in use"),
        ("--wake=yez", "no word 'yez'"),
        ("--method=nn", "cannot listen live"),
    ]:
        assert message in run("nrem-serve", "--num-threads=1", flag, MODEL, ok=False).stderr

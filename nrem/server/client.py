"""One client's connection: its requests, its audio, and our answers.

describe                                        info
detect, audio-start, chunks, [audio-stop]       a detection for each wake word, or not-detected
transcribe, audio-start, chunks, audio-stop     transcript
"""

import asyncio
import io
import time
from collections.abc import Iterable
from contextlib import suppress

from wyoming.asr import Transcript
from wyoming.error import Error
from wyoming.event import Event, Eventable, async_write_event, write_event
from wyoming.info import Info
from wyoming.ping import Pong
from wyoming.wake import Detection, NotDetected

from nrem.errors import InputError, log
from nrem.recognition.listener import Heard
from nrem.recognition.words import Word
from nrem.server import limits
from nrem.server.framing import EventReader, layout_of
from nrem.server.offer import spoken
from nrem.server.workers import RemoteStream, Worker

_STALL = 1.5  # seconds without audio, after which a wake word that is under way is made final
_WATCH = 0.25  # seconds between looks at a silent client
_LINGER = 0.5  # seconds for a client to read why it is sent away


def _echo_of(ping: Event) -> str | None:
    """JSON can hold halves of characters, which UTF-8 cannot."""
    text = ping.data.get("text")
    return text.encode(errors="replace").decode() if isinstance(text, str) else None


class Client:
    def __init__(
        self,
        reader: asyncio.StreamReader,
        writer: asyncio.StreamWriter,
        info: Info,
        workers: list[Worker],
    ) -> None:
        self._events, self._writer = EventReader(reader), writer
        self._info, self._workers = info, workers
        self.name = (writer.get_extra_info("peername") or ["a client"])[0]
        self._wanted: set[str] | None = None  # wake words; with None, audio is transcribed
        self._stream: RemoteStream | None = None
        self._found: list[str] = []  # the sentences of this stream, or its last wake word
        self._start = 0  # the stream's first timestamp, in milliseconds
        self._is_answered = self._is_flushed = self._is_dismissed = False
        self._tasks: list[asyncio.Task[None]] = []
        self._last_event = self._last_audio = time.monotonic()

    @property
    def idleness(self) -> float:
        """Seconds without audio. One that has sent none is as good as stalled from the start."""
        return time.monotonic() - self._last_audio + _STALL * (not self._stream)

    @property
    def is_idle(self) -> bool:
        return self.idleness >= _STALL

    async def _say(self, answer: Eventable) -> None:
        await async_write_event(answer.event(), self._writer)

    def _reset(self) -> None:
        if self._stream:
            self._stream.drop()
        self._stream, self._found, self._is_answered, self._start = None, [], False, 0

    def _note_start(self, event: Event) -> None:
        if type(timestamp := event.data.get("timestamp")) is int and timestamp:
            self._start = timestamp

    def _ask_for(self, wanted: set[str] | None) -> None:
        """Some clients ask for wake words again, while their audio goes on."""
        if wanted is None or self._wanted is None:
            self._reset()
        self._wanted = wanted

    def _wake_words(self, names: object) -> set[str]:
        offered = {model.name for model in self._info.wake[0].models}
        if not isinstance(names, list | None):
            raise InputError("the names to detect must be a list")
        if not (wanted := {word for word in offered if not names or word in names}):
            log.info("%s: it asks for none of the wake words", self.name)
        return wanted

    async def _take(self, final: Iterable[Heard]) -> None:
        for heard in final:
            if not isinstance(heard, Word):
                self._found.append(spoken(heard.text))
            elif heard.word in (self._wanted or ()):
                self._found = [heard.word]
                log.debug("%s: detected '%s'", self.name, heard.word)
                await self._say(Detection(heard.word, self._start + round(1000 * heard.end)))

    async def _answer(self) -> None:
        """Once for each stream."""
        if self._is_answered:
            return
        self._is_answered = True
        await self._take(await self._stream.flush() if self._stream else ())
        if self._wanted is None:
            log.debug("%s: heard '%s'", self.name, text := " ".join(self._found))
            await self._say(Transcript(text))
        elif not self._found:
            await self._say(NotDetected())

    async def _hear(self, chunk: Event) -> None:
        layout, is_command = layout_of(chunk), self._wanted is None
        self._is_flushed = True  # for now, since it is we who are waited for
        if not self._stream:
            self._stream = RemoteStream(self._workers, layout, self.name)
            self._last_audio = time.monotonic()
            await self._stream.start(is_command)
            self._note_start(chunk)
        if layout != self._stream.layout:
            raise InputError("the audio changed its rate, width or channels without an audio-start")
        if self._is_answered:
            return
        self._stream.add(chunk.payload or b"")
        while not self._is_answered and (heard := await self._stream.next_block()) is not None:
            self._last_event = self._last_audio = time.monotonic()
            await self._take(heard)
            if is_command and self._stream.seconds >= limits.LONGEST_COMMAND:
                await self._answer()
        self._is_flushed = False

    async def _handle(self, event: Event) -> None:
        """Other events are dropped, as the protocol asks."""
        match event.type:
            case "describe":
                await self._say(self._info)
            case "ping":
                await self._say(Pong(_echo_of(event)))
            case "detect":
                self._ask_for(self._wake_words(event.data.get("names")))
            case "transcribe":
                self._ask_for(None)
            case "audio-start":
                layout_of(event)
                self._reset()
                self._note_start(event)
            case "audio-chunk":
                await self._hear(event)
            case "audio-stop":
                await self._answer()
                self._reset()

    async def _converse(self) -> None:
        while event := await self._events.next():
            self._last_event = time.monotonic()
            await self._handle(event)

    async def _flush_stalls(self) -> None:
        while True:
            await asyncio.sleep(_WATCH)
            if self._stream and self._wanted and self.is_idle and not self._is_flushed:
                self._is_flushed = True
                await self._take(await self._stream.flush())

    async def _time_out(self) -> None:
        """That includes a client that does not take our answers."""
        while (left := self._last_event + limits.LONGEST_SILENCE - time.monotonic()) > 0:
            await asyncio.sleep(left)
        raise InputError(f"no event came for {limits.LONGEST_SILENCE} s")

    def send_away(self, reason: str) -> None:
        """It is told why. Closing at once, on data that we have not read, would reset that away."""
        if self._is_dismissed or self._writer.is_closing():
            return
        self._is_dismissed = True
        for task in self._tasks:
            task.cancel()
        log.info("%s: sent away: %s", self.name, reason)
        write_event(Error(reason).event(), last := io.BytesIO())
        self._writer.write(last.getvalue())
        with suppress(OSError):
            self._writer.write_eof()
        asyncio.get_running_loop().call_later(_LINGER, self._writer.transport.abort)

    async def serve(self) -> None:
        """Until it leaves, or is sent away."""
        if self._is_dismissed:
            return
        jobs = self._converse(), self._flush_stalls(), self._time_out()
        self._tasks = [asyncio.create_task(job) for job in jobs]
        try:
            done, _ = await asyncio.wait(self._tasks, return_when=asyncio.FIRST_COMPLETED)
            for task in () if self._is_dismissed else done:
                task.result()
        except InputError as error:
            self.send_away(str(error))
        except OSError as error:  # a lost worker ends the server too, which says so
            log.debug("%s: %s", self.name, error)
        finally:
            while self._tasks:
                self._tasks.pop().cancel()
            self._reset()
            if not self._is_dismissed:
                self._hang_up()

    def _hang_up(self) -> None:
        """Closing would wait for ever to hand over answers that are not being taken."""
        transport = self._writer.transport
        if transport.get_write_buffer_size():
            transport.abort()
        transport.close()

"""Wyoming's events from a client that may send anything. The library itself limits no length."""

import asyncio
from typing import cast

from wyoming.event import Event, async_read_event

from nrem.errors import InputError
from nrem.io.live.wav import Layout
from nrem.server import limits

_LEAST_REST = 0.005  # seconds


class EventReader:
    """Its first two methods are all that the library uses of a StreamReader."""

    def __init__(self, reader: asyncio.StreamReader) -> None:
        self._reader, self._has_left = reader, False
        self._owed = 0.0  # seconds of rest, which leave the event loop to the other clients

    def _counted(self, data: bytes) -> bytes:
        self._owed += len(data) / limits.BYTES_A_SECOND
        return data

    async def readline(self) -> bytes:
        line = self._counted(await self._reader.readline())
        self._has_left = not line
        return line

    async def readexactly(self, count: int) -> bytes:
        if count > limits.LARGEST_PART:
            # Not an InputError, since the library takes any ValueError for the client's leaving.
            raise OverflowError(
                f"an event's data or audio may have {limits.LARGEST_PART} bytes at most"
            )
        return self._counted(await self._reader.readexactly(count))

    async def next(self) -> Event | None:
        """None once the client has left."""
        self._owed += 1 / limits.EVENTS_A_SECOND
        if self._owed > _LEAST_REST:
            await asyncio.sleep(self._owed)
            self._owed = 0
        try:
            event = await async_read_event(cast(asyncio.StreamReader, self))
        except asyncio.IncompleteReadError:
            return None
        except OverflowError as error:
            raise InputError(str(error)) from None
        except (AttributeError, KeyError, TypeError, RecursionError):
            event = None
        if event and isinstance(event.type, str) and isinstance(event.data or {}, dict):
            return Event(event.type, event.data or {}, event.payload)
        if self._has_left:
            return None
        raise InputError("that is no event of the Wyoming protocol")


def layout_of(event: Event) -> Layout:
    """Of an audio-start or an audio-chunk."""

    def number(name: str, allowed: range) -> int:
        if type(value := event.data.get(name)) is not int or value not in allowed:
            raise InputError(f"the audio's {name} must be from {allowed[0]} to {allowed[-1]}")
        return value

    coding = f"PCM_{8 * number('width', limits.WIDTHS)}"
    return Layout(number("rate", limits.RATES), number("channels", limits.CHANNELS), coding)

"""Taking connections, up to a limit, until a signal comes."""

import asyncio
import ipaddress
import threading
from urllib.parse import urlsplit

from wyoming.info import Info

from nrem.errors import InputError, log
from nrem.server.client import Client
from nrem.server.limits import LONGEST_LINE
from nrem.server.workers import Worker

LOOPBACK = "127.0.0.1"
_WATCH = 0.1  # seconds between looks at whether to stop


def address_of(uri: str) -> tuple[str, int]:
    try:
        parts = urlsplit(uri)
        if parts.scheme == "tcp" and parts.port is not None:
            return parts.hostname or LOOPBACK, parts.port
    except ValueError:
        pass
    raise InputError(f"--uri must be tcp://HOST:PORT, not '{uri}'")


class Server:
    def __init__(self, info: Info, workers: list[Worker], most_clients: int) -> None:
        self._info, self._workers, self._most_clients = info, workers, most_clients
        self._clients: set[Client] = set()
        self._tasks: set[asyncio.Task[None]] = set()

    def _make_room(self) -> bool:
        """The idlest client gives way, so that stalled ones cannot keep others out."""
        if len(self._clients) < self._most_clients:
            return True
        idlest = max(self._clients, key=lambda client: client.idleness)
        if has_room := idlest.is_idle:
            self._clients.remove(idlest)
            idlest.send_away("it was idle, and another client needed its place")
        return has_room

    async def _serve(self, client: Client) -> None:
        try:
            await client.serve()
        finally:
            self._clients.discard(client)

    def _accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        client = Client(reader, writer, self._info, self._workers)
        if not self._make_room():
            return client.send_away(f"the server is busy with {self._most_clients} clients")
        self._clients.add(client)
        self._tasks.add(task := asyncio.create_task(self._serve(client)))
        task.add_done_callback(self._tasks.discard)

    async def run(self, host: str, port: int, stop: threading.Event) -> None:
        try:
            server = await asyncio.start_server(self._accept, host, port, limit=LONGEST_LINE)
        except (OSError, UnicodeError) as error:
            raise InputError(f"cannot listen on {host}, port {port}: {error}") from None
        for address, port, *_ in (socket.getsockname() for socket in server.sockets):
            if not ipaddress.ip_address(address).is_loopback:
                log.warning(
                    "Wyoming has no authentication: anyone who can reach %s can use it", address
                )
            log.info("serving on tcp://%s:%d", f"[{address}]" if ":" in address else address, port)
        try:
            while not stop.is_set():
                for worker in self._workers:
                    worker.check()
                await asyncio.sleep(_WATCH)
        finally:
            server.close()

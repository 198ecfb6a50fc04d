"""How an emulated device meets a byte stream, whatever carries it."""

import re
from collections.abc import Callable
from functools import partial
from typing import Protocol

Sink = Callable[[bytes], None]
Filter = Callable[[Sink, bytes], None]  # passes bytes on: changed, later, or not at all

MAX_COMMAND_BYTES = 256


class Device(Protocol):
    def connect(self, send: Sink) -> Sink:
        """Take the way to a new client, and return the way in for its bytes."""


def line_sink(on_line: Callable[[str], None], ends: bytes = b"\r\n") -> Sink:
    """Gather bytes into commands, each ended by any one of `ends`. Blank ones are skipped."""
    unfinished, end = b"", re.compile(b"[%b]" % ends)

    def receive(data: bytes) -> None:
        nonlocal unfinished
        *lines, unfinished = end.split(unfinished + data)
        unfinished = unfinished[:MAX_COMMAND_BYTES]
        for line in lines:
            if command := line[:MAX_COMMAND_BYTES].decode("ascii", "replace").strip():
                on_line(command)

    return receive


class Port:
    """A place where a device is plugged in, with whatever goes wrong on the way to it."""

    def __init__(self, device: Device) -> None:
        self.device: Device | None = device
        self.outgoing: list[Filter] = []
        self.incoming: list[Filter] = []
        self.on_open: list[Callable[[Connection], None]] = []
        self.on_plug: list[Callable[[], None]] = []
        self.one_client = False
        self.connections: list[Connection] = []

    def open(self, send: Sink, hang_up: Callable[[], None]) -> "Connection":
        if self.device is None:
            raise ConnectionError("nothing is plugged in")
        connection = Connection(self, self.device, send, hang_up)
        self.connections.append(connection)
        for action in self.on_open:
            action(connection)
        return connection

    def drop_connections(self) -> None:
        for connection in list(self.connections):
            connection.close()
            connection.hang_up()

    def unplug(self) -> None:
        self.device = None
        self.drop_connections()

    def plug(self, device: Device) -> None:
        self.device = device
        for action in self.on_plug:
            action()


class Connection:
    def __init__(self, port: Port, device: Device, send: Sink, hang_up: Callable[[], None]) -> None:
        self.hang_up = hang_up
        self.send_raw = send
        self._port = port
        self._open = True
        self.receive_raw = device.connect(self._send)

    def receive(self, data: bytes) -> None:
        port = self._port
        if self._open and not (port.one_client and port.connections[0] is not self):
            _through(port.incoming, self.receive_raw, data)

    def close(self) -> None:
        if self._open:
            self._open = False
            self._port.connections.remove(self)

    def _send(self, data: bytes) -> None:
        _through(self._port.outgoing, self._deliver, data)

    def _deliver(self, data: bytes) -> None:
        if self._open:
            self.send_raw(data)


def _through(filters: list[Filter], sink: Sink, data: bytes) -> None:
    for each in reversed(filters):
        sink = partial(each, sink)
    sink(data)

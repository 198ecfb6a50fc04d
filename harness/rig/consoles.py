"""Talks to all the units at once, and sorts what they say into replies and events."""

from collections import deque
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import NamedTuple

import serial

from harness.drivers.clock import Clock, TrafficLog
from harness.drivers.console import ConsoleParser, Line, encode_command
from harness.drivers.ports import PORT_ERRORS, Chunk, PortReader, open_port
from harness.errors import BenchError
from harness.rig.description import RigUnit


class Event(NamedTuple):
    unit: str
    arrived_s: float
    line: Line


class Consoles:
    def __init__(
        self, reader: PortReader, clock: Clock, reply_timeout_s: float, traffic: TrafficLog
    ) -> None:
        self.reply_timeout_s = reply_timeout_s * clock.speed
        self._reader = reader
        self._clock = clock
        self._traffic = traffic
        self._ports: dict[str, serial.Serial] = {}
        self._parsers: dict[str, ConsoleParser] = {}
        self._events: deque[Event] = deque()
        self._requests = 0
        self._awaited_token = ""
        self._replies: dict[str, Line] = {}
        self._lost_ports: dict[str, BenchError] = {}
        self._lost_output: list[str] = []
        self._garbled: set[str] = set()

    @property
    def names(self) -> list[str]:
        return list(self._ports)

    @property
    def connected(self) -> list[str]:
        return [name for name in self._ports if name not in self._lost_ports]

    def open(self, units: Mapping[str, RigUnit]) -> None:
        for name, unit in units.items():
            try:
                self._ports[name] = open_port(unit.port, unit.baud)
            except BenchError as error:
                raise BenchError(f"unit '{name}': {error}") from None
            self._parsers[name] = ConsoleParser()
            self._reader.watch(name, self._ports[name])
            self._write(name, b"\n")  # ends whatever another program left in the unit's buffer

    def close(self) -> None:
        self._reader.close()
        for port in self._ports.values():
            with suppress(*PORT_ERRORS):
                port.close()

    def describe(self, name: str) -> str:
        return f"unit '{name}' on {self._ports[name].port}"

    def ask(self, names: Iterable[str], command: str, attempts: int = 2) -> dict[str, Line]:
        """Send a command that is safe to repeat. Units that stay silent are left out."""
        waiting = list(names)
        replies: dict[str, Line] = {}
        self._garbled.difference_update(waiting)
        for _ in range(attempts):
            self._requests += 1
            replies |= self._exchange(waiting, command, f"q{self._requests % 0x10000:x}")
            waiting = [name for name in waiting if name not in replies]
            if not waiting:
                break
        # A unit that answers in garbage is not hung: its cable or baud rate is at fault.
        self._lost_output += [name for name in waiting if self._was_garbled(name)]
        return replies

    def send_once(self, name: str, command: str, token: str) -> Line | None:
        """Send a command that starts a transmission, and so must never be repeated blindly."""
        return self._exchange([name], command, token).get(name)

    def next_event(self, until_s: float) -> Event | None:
        while not self._events and self._read(until_s):
            pass
        return self._events.popleft() if self._events else None

    def pending_events(self) -> list[Event]:
        events = list(self._events)
        self._events.clear()
        return events

    def take_lost_output(self) -> list[str]:
        """The units whose output had a gap since this was last asked."""
        names, self._lost_output = self._lost_output, []
        return names

    def require_ports(self) -> None:
        for error in self._lost_ports.values():
            raise error

    def _was_garbled(self, name: str) -> bool:
        if unfinished := self._parsers[name].take_unfinished():
            self._traffic.add(name, "received", unfinished)
        return name in self._garbled or not unfinished.isascii() or b"@" in unfinished

    def _exchange(self, names: list[str], command: str, token: str) -> dict[str, Line]:
        self._awaited_token, self._replies = token, {}
        for name in names:
            self._write(name, encode_command(command, token))
        until_s = self._clock.now_s() + self.reply_timeout_s
        while len(self._replies) < len(names) and self._read(until_s):
            pass
        return self._replies

    def _write(self, name: str, data: bytes) -> None:
        self._traffic.add(name, "sent", data)
        try:
            self._ports[name].write(data)
        except PORT_ERRORS as error:
            raise self._port_lost(name, error) from None

    def _read(self, until_s: float) -> bool:
        """Take in one chunk. False once nothing more can come that arrived by `until_s`."""
        chunk = self._reader.read(until_s)
        if chunk is None:
            return False
        if chunk.error is not None:
            raise self._port_lost(chunk.source, chunk.error)
        self._sort(chunk)
        return chunk.arrived_s <= until_s

    def _sort(self, chunk: Chunk) -> None:
        name = chunk.source
        for raw, line, damaged in self._parsers[name].feed(chunk.data):
            self._traffic.add(name, "received", raw, chunk.arrived_s)
            if damaged:
                self._garbled.add(name)
            if line is None:
                continue
            if line.lines_lost:
                self._lost_output.append(name)
            if line.kind not in ("ok", "error"):
                self._events.append(Event(name, chunk.arrived_s, line))
            elif line.fields.get("token") == self._awaited_token:
                self._replies[name] = line

    def _port_lost(self, name: str, error: Exception) -> BenchError:
        lost = BenchError(f"{self.describe(name)}: the port was lost ({error})")
        return self._lost_ports.setdefault(name, lost)

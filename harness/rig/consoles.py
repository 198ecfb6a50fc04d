"""Talks to all the units at once, and sorts what they say into replies and events."""

import math
from collections import deque
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

import serial

from harness.drivers.clock import Clock, TrafficLog, sleep
from harness.drivers.console import REPLIES, ConsoleParser, Line
from harness.drivers.ports import PORT_ERRORS, Chunk, PortReader, open_port
from harness.drivers.profile import Command, CommandName, Profile
from harness.errors import BenchError
from harness.rig.description import RigUnit

_SENT = Line("ok", {})  # stands for the reply to a command that has none
_EMULATOR_MARK = b"alarmrig emulated unit"  # printed by the twins of other makers' consoles


class Event(NamedTuple):
    unit: str
    arrived_s: float
    line: Line


@dataclass
class _Console:
    unit: RigUnit
    profile: Profile
    port: serial.Serial
    parser: ConsoleParser
    awaited: Command | None = None
    token: str = ""
    garbled: bool = False
    written_s: float = field(default=-math.inf)
    heard_s: float = field(default=-math.inf)


class Consoles:
    def __init__(
        self, reader: PortReader, clock: Clock, reply_timeout_s: float, traffic: TrafficLog
    ) -> None:
        self.reply_timeout_s = reply_timeout_s * clock.speed
        self.emulated: set[str] = set()
        self._reader = reader
        self._clock = clock
        self._traffic = traffic
        self._consoles: dict[str, _Console] = {}
        self._events: deque[Event] = deque()
        self._requests = 0
        self._replies: dict[str, Line] = {}
        self._lost_ports: dict[str, BenchError] = {}
        self._lost_output: list[str] = []

    @property
    def connected(self) -> list[str]:
        return [name for name in self._consoles if name not in self._lost_ports]

    def open(self, name: str, unit: RigUnit, profile: Profile) -> None:
        try:
            port = open_port(unit.port, unit.baud or profile.baud, profile.dtr, profile.rts)
        except BenchError as error:
            raise BenchError(f"unit '{name}': {error}") from None
        self._consoles[name] = _Console(unit, profile, port, ConsoleParser(profile))
        self._reader.watch(name, port)
        self.reply_timeout_s = max(
            self.reply_timeout_s, profile.reply_timeout_s * self._clock.speed
        )
        if profile.clear_line:  # ends whatever another program left in the unit's buffer
            self.send_text(name, "")

    def close(self) -> None:
        self._reader.close()
        for console in self._consoles.values():
            with suppress(*PORT_ERRORS):
                console.port.close()
        self._consoles, self._lost_ports, self._lost_output = {}, {}, []
        self._events.clear()

    def describe(self, name: str) -> str:
        return f"unit '{name}' on {self._consoles[name].unit.port}"

    def ask(self, commands: Mapping[str, CommandName], attempts: int = 2) -> dict[str, Line]:
        """Send each unit a command that is safe to repeat. Those that stay silent are left out."""
        waiting = dict(commands)
        replies: dict[str, Line] = {}
        for name in waiting:
            self._consoles[name].garbled = False
        for _ in range(attempts):
            if waiting:
                self._requests += 1
                replies |= self._exchange(waiting, f"q{self._requests % 0x10000:x}")
                waiting = {name: each for name, each in waiting.items() if name not in replies}
        self.blame_garbled(waiting)
        return replies

    def send_once(self, name: str, command: CommandName, token: str) -> Line | None:
        """Send a command that starts a transmission, and so must never be repeated blindly."""
        return self._exchange({name: command}, token).get(name)

    def send_text(self, name: str, template: str, token: str = "0") -> None:
        console = self._consoles[name]
        profile = console.profile
        text = template.format(token=token, id=console.unit.radio_id)
        data = (text + profile.send_terminator).encode()
        if profile.command_gap_s:
            sleep(self._clock, console.written_s + profile.command_gap_s - self._clock.now_s())
        console.parser.expect_echo(text)
        self._traffic.add(name, "sent", data)
        size = profile.pace_bytes or len(data) or 1
        try:
            for start in range(0, len(data), size):
                console.port.write(data[start : start + size])
                if profile.pace_bytes:
                    sleep(self._clock, profile.pace_s)
        except PORT_ERRORS as error:
            raise self._port_lost(name, error) from None
        console.written_s = self._clock.now_s()

    def next_event(self, until_s: float) -> Event | None:
        while not self._events and self._read(until_s):
            pass
        return self._events.popleft() if self._events else None

    def listen(self, duration_s: float) -> None:
        """Let time pass, keeping the events that come."""
        until_s = self._clock.now_s() + duration_s
        while self._read(until_s):
            pass

    def await_any_output(self, name: str, since_s: float, within_s: float) -> bool:
        until_s = self._clock.now_s() + within_s
        while self._consoles[name].heard_s < since_s and self._read(until_s):
            pass
        return self._consoles[name].heard_s >= since_s

    def pending_events(self) -> list[Event]:
        events = list(self._events)
        self._events.clear()
        return events

    def take_lost_output(self) -> list[str]:
        """The units whose output had a gap since this was last asked."""
        names, self._lost_output = self._lost_output, []
        return names

    def blame_garbled(self, silent: Iterable[str]) -> None:
        """A unit whose output is garbage is not silent: its cable or baud rate is at fault."""
        for name in silent:
            console = self._consoles[name]
            rest = console.parser.take_unfinished()
            if rest.raw:
                self._traffic.add(name, "received", rest.raw)
            if console.garbled or rest.damaged:
                self._lost_output.append(name)
            console.garbled = False

    def require_ports(self) -> None:
        for error in self._lost_ports.values():
            raise error

    def _exchange(self, commands: Mapping[str, CommandName], token: str) -> dict[str, Line]:
        self._replies = {}
        for name, command_name in commands.items():
            console = self._consoles[name]
            command = console.profile.command(command_name)
            assert command is not None
            if command.reply != "token":  # an old reply would pass for the new one
                console.awaited = None
                self.listen(0)
            self.send_text(name, command.send, token)
            console.awaited, console.token = command, token
            if command.reply == "none":
                self._accept_reply(name, _SENT)
        until_s = self._clock.now_s() + self.reply_timeout_s
        while len(self._replies) < len(commands) and self._read(until_s):
            pass
        for name in commands:
            self._consoles[name].awaited = None
        return self._replies

    def _accept_reply(self, name: str, line: Line) -> None:
        self._replies[name] = line
        self._consoles[name].awaited = None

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
        console = self._consoles[name]
        for raw, line, damaged, output_lost in console.parser.feed(chunk.data):
            self._traffic.add(name, "received", raw, chunk.arrived_s)
            console.garbled |= damaged
            if _EMULATOR_MARK in raw:
                self.emulated.add(name)
            if output_lost:
                self._lost_output.append(name)
            if line is None:
                console.garbled |= bool(raw.strip())  # a unit that prints anything has not hung
                continue
            console.heard_s = chunk.arrived_s
            if line.kind in (*REPLIES, "echo"):
                if _answers(console, line):
                    self._accept_reply(name, _SENT if line.kind == "echo" else line)
            elif line.kind not in ("heartbeat", "lost-output"):
                self._events.append(Event(name, chunk.arrived_s, line))

    def _port_lost(self, name: str, error: Exception) -> BenchError:
        lost = BenchError(
            f"{self.describe(name)}: the port was unplugged, or another program reads it ({error})"
        )
        return self._lost_ports.setdefault(name, lost)


def _answers(console: _Console, line: Line) -> bool:
    if console.awaited is None:
        return False
    if console.awaited.reply == "token":
        return line.fields.get("token") == console.token
    if line.kind == "echo":
        return console.awaited.reply == "echo" and bool(line.fields["command"])
    return True

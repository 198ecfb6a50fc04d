"""An alarm unit: firmware, a smoke sensor and a power input, behind a console."""

from collections.abc import Callable
from dataclasses import dataclass
from random import Random
from typing import Protocol

from firmware_sim.air import Antenna
from firmware_sim.board import Accepted, Board, Firmware, Idle, Kind, Settings
from firmware_sim.scheduler import Scheduler
from firmware_sim.wire import Sink, line_sink


@dataclass
class Sensor:
    """Trips when its noisy reading passes a threshold. Both are in units of the noise."""

    threshold: float = 50.0
    smoke: float = 100.0


class Console(Protocol):
    ends: bytes

    def execute(self, line: str) -> None: ...

    def report(self, event: Accepted | Idle) -> None: ...

    def boot(self) -> None: ...


class Unit:
    def __init__(
        self,
        serial: str,
        settings: Settings,
        scheduler: Scheduler,
        antenna: Antenna,
        random: Random,
        firmware: Callable[[Board], Firmware],
        console: Callable[["Unit"], Console],
    ) -> None:
        self.serial = serial
        self.scheduler = scheduler
        self.sensor = Sensor()
        self.model = "alarmrig-reference"
        self.watchers: list[Callable[[Accepted], None]] = []
        self.antenna = antenna
        self._random = random
        self._send: Sink | None = None
        self._listens_from_us = 0
        self._has_power = True
        self.console = console(self)
        self.firmware = firmware(
            Board(serial, settings, scheduler, antenna, random, self._report, self.reboot)
        )
        self.console.boot()

    def connect(self, send: Sink) -> Sink:
        """A console has one far end: a new client takes over from the last."""
        self._send = send
        return line_sink(self._execute, self.console.ends)

    def write(self, data: bytes) -> None:
        if self._send is not None and self.antenna.powered:
            self._send(data)

    def sense(self, token: str, smoke: bool) -> None:
        if self._random.gauss(self.sensor.smoke * smoke, 1) > self.sensor.threshold:
            self.firmware.originate(Kind.ALARM, token)

    def reboot(self, deaf_us: int = 0) -> None:
        self.antenna.powered = self._has_power
        self._listens_from_us = self.scheduler.now_us + deaf_us
        self.firmware.reset()
        self.console.boot()

    def hang(self) -> None:
        """Deaf and dumb until it restarts."""
        self.antenna.powered = False
        self.firmware.reset()

    def set_power(self, on: bool) -> None:
        if on != self._has_power:
            self._has_power = on
            self.reboot()

    def _execute(self, line: str) -> None:
        if self.antenna.powered and self.scheduler.now_us >= self._listens_from_us:
            self.console.execute(line)

    def _report(self, event: Accepted | Idle) -> None:
        if self.watchers and isinstance(event, Accepted):
            for watcher in self.watchers:
                watcher(event)
        self.console.report(event)

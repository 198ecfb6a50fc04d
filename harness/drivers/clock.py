"""The bench's time, and the log of raw traffic that is stamped with it."""

import time
from typing import Literal, Protocol

from harness.evidence import Traffic


class Clock(Protocol):
    @property
    def speed(self) -> float:
        """Bench seconds in one second of an I/O timeout."""

    def now_s(self) -> float: ...

    def wait(self, until_s: float) -> None:
        """Let time pass. May return early."""


class MonotonicClock:
    def __init__(self, speed: float = 1.0, start_s: float = 0.0) -> None:
        self.speed = speed
        # Not time.monotonic, which ticks only every 16 ms on Windows.
        self._zero_s = time.perf_counter() - start_s / speed

    def now_s(self) -> float:
        return (time.perf_counter() - self._zero_s) * self.speed

    def wait(self, until_s: float) -> None:
        time.sleep(max(0.0, until_s - self.now_s()) / self.speed)


def sleep(clock: Clock, duration_s: float) -> None:
    until_s = clock.now_s() + duration_s
    while clock.now_s() < until_s:
        clock.wait(until_s)


class TrafficLog:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._entries: list[Traffic] = []

    def add(
        self,
        device: str,
        direction: Literal["sent", "received"],
        data: bytes,
        time_s: float | None = None,
    ) -> None:
        stamp_s = self._clock.now_s() if time_s is None else time_s
        self._entries.append(Traffic(stamp_s, device, direction, data))

    def take(self) -> list[Traffic]:
        entries, self._entries = self._entries, []
        return entries

"""The radio channel: who hears a burst, and what a listener makes of several at once."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from random import Random
from typing import NamedTuple

from firmware_sim.board import Channel, Kind, Message, Reception
from firmware_sim.scheduler import Scheduler, Timer

EDGE_WIDTH_DB = 0.7


@dataclass(frozen=True)
class Radios:
    tx_power_dbm: float = 5.0
    sensitivity_dbm: float = -105.0
    channels: int = 1  # each burst is sent on all of them
    rayleigh: bool = False
    capture_db: float | None = None  # a burst so much stronger than the rest is still decoded


class _Burst(NamedTuple):
    message: Message
    start_us: int
    end_us: int
    heard_at: dict[int, tuple[float, int | None]]  # level and channel, where the link is up
    end_timer: Timer


class Air:
    def __init__(
        self,
        scheduler: Scheduler,
        losses_db_from: Callable[[int], Sequence[float]],
        radios: Radios,
        random: Random,
    ) -> None:
        self.deafness_db: defaultdict[int, float] = defaultdict(float)
        self.dead_channels: set[tuple[int, int]] = set()  # by port and channel
        self.interference = False
        self._scheduler = scheduler
        self.losses_db_from = losses_db_from
        self._radios = radios
        self._random = random
        self._bursts: dict[int, _Burst] = {}
        self._waiting_for_clear: dict[int, Callable[[], None]] = {}

    def transmit(self, port: int, message: Message, duration_us: int) -> None:
        if port in self._bursts:
            self._bursts[port].end_timer.cancel()
        heard_at = {}
        # Probes are spared, or the link check would end a campaign before any trial met it.
        if not self.interference or message.kind is Kind.PROBE:
            for other, loss_db in enumerate(self.losses_db_from(port)):
                if other != port and (heard := self._draw_link(other, loss_db)):
                    heard_at[other] = heard
        now_us = self._scheduler.now_us
        end_timer = self._scheduler.after(duration_us, lambda: self._end_burst(port))
        self._bursts[port] = _Burst(message, now_us, now_us + duration_us, heard_at, end_timer)

    def sample(self, port: int) -> Reception | Channel:
        # A transmitter cannot listen.
        if not self._bursts or port in self._bursts or not (audible := self._audible_at(port)):
            return Channel.SILENT
        burst = audible[0] if len(audible) == 1 else self._captured(port, audible)
        if burst is None:
            return Channel.NOISE
        level_dbm, channel = burst.heard_at[port]
        remaining_us = burst.end_us - self._scheduler.now_us
        return Reception(burst.message, round(level_dbm), remaining_us, channel)

    def when_clear(self, port: int, action: Callable[[], None]) -> None:
        self._waiting_for_clear[port] = action

    def switch_off(self, port: int) -> None:
        self._waiting_for_clear.pop(port, None)
        if port in self._bursts:
            self._bursts[port].end_timer.cancel()
            self._end_burst(port)

    def _draw_link(self, port: int, loss_db: float) -> tuple[float, int | None] | None:
        radios, random = self._radios, self._random
        level_dbm = radios.tx_power_dbm - loss_db
        margin_db = level_dbm - radios.sensitivity_dbm - self.deafness_db[port]
        if margin_db < -30:
            return None
        if radios.channels == 1:
            return (level_dbm, None) if self._is_up(margin_db) else None
        up = [
            channel
            for channel in range(1, radios.channels + 1)
            if self._is_up(margin_db) and (port, channel) not in self.dead_channels
        ]
        return (level_dbm, random.choice(up)) if up else None

    def _is_up(self, margin_db: float) -> bool:
        if self._radios.rayleigh:  # the power of a Rayleigh amplitude is exponential
            return bool(self._random.expovariate(1) > 10 ** (-margin_db / 10))
        # The logistic curve, in a form that cannot overflow.
        return self._random.random() < 0.5 + 0.5 * math.tanh(margin_db / EDGE_WIDTH_DB / 2)

    def _captured(self, port: int, audible: list[_Burst]) -> _Burst | None:
        if self._radios.capture_db is None:
            return None
        *others, strongest = sorted(audible, key=lambda burst: burst.heard_at[port][0])
        rest_dbm = 10 * math.log10(sum(10 ** (burst.heard_at[port][0] / 10) for burst in others))
        lead_db = strongest.heard_at[port][0] - rest_dbm
        return strongest if lead_db >= self._radios.capture_db else None

    def _audible_at(self, port: int) -> list[_Burst]:
        # Strict at both ends: units that start together miss each other, and the channel is
        # clear at the instant between two frames.
        now_us = self._scheduler.now_us
        return [
            burst
            for burst in self._bursts.values()
            if port in burst.heard_at and burst.start_us < now_us < burst.end_us
        ]

    def _end_burst(self, port: int) -> None:
        del self._bursts[port]
        for listener in list(self._waiting_for_clear):
            if not self._audible_at(listener):
                self._waiting_for_clear.pop(listener)()


@dataclass
class Antenna:
    """One unit's radio: the air as seen from one port."""

    air: Air
    port: int
    powered: bool = True

    def sample(self) -> Reception | Channel:
        return self.air.sample(self.port) if self.powered else Channel.SILENT

    def when_clear(self, action: Callable[[], None]) -> None:
        self.air.when_clear(self.port, action)

    def transmit(self, message: Message, duration_us: int) -> None:
        self.air.transmit(self.port, message, duration_us)

    def switch_off(self) -> None:
        self.air.switch_off(self.port)

"""The radio channel: who hears a burst, and what a listener makes of several at once."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from random import Random

from firmware_sim.board import Channel, Message, Reception
from firmware_sim.scheduler import Scheduler, Timer

EDGE_WIDTH_DB = 0.7


@dataclass(frozen=True)
class LinkBudget:
    tx_power_dbm: float = 5.0
    sensitivity_dbm: float = -105.0


@dataclass(frozen=True, slots=True)
class _Burst:
    message: Message
    start_us: int
    end_us: int
    rssi_dbm_at: dict[int, int]  # only the ports whose link is up during this burst
    end_timer: Timer


class Air:
    def __init__(
        self,
        scheduler: Scheduler,
        losses_db_from: Callable[[int], Sequence[float]],
        budget: LinkBudget,
        random: Random,
    ) -> None:
        self._scheduler = scheduler
        self._losses_db_from = losses_db_from
        self._budget = budget
        self._random = random
        self._bursts: dict[int, _Burst] = {}
        self._waiting_for_clear: dict[int, Callable[[], None]] = {}

    def transmit(self, port: int, message: Message, duration_us: int) -> None:
        rssi_dbm_at = {}
        for other, loss_db in enumerate(self._losses_db_from(port)):
            level_dbm = self._budget.tx_power_dbm - loss_db
            if other != port and self._link_is_up(level_dbm - self._budget.sensitivity_dbm):
                rssi_dbm_at[other] = round(level_dbm)
        now_us = self._scheduler.now_us
        end_timer = self._scheduler.after(duration_us, lambda: self._end_burst(port))
        self._bursts[port] = _Burst(message, now_us, now_us + duration_us, rssi_dbm_at, end_timer)

    def sample(self, port: int) -> Reception | Channel:
        if port in self._bursts:  # a transmitter cannot listen
            return Channel.SILENT
        audible = self._audible_at(port)
        if not audible:
            return Channel.SILENT
        if len(audible) > 1:
            return Channel.NOISE
        burst = audible[0]
        remaining_us = burst.end_us - self._scheduler.now_us
        return Reception(burst.message, burst.rssi_dbm_at[port], remaining_us)

    def when_clear(self, port: int, action: Callable[[], None]) -> None:
        self._waiting_for_clear[port] = action

    def switch_off(self, port: int) -> None:
        self._waiting_for_clear.pop(port, None)
        if port in self._bursts:
            self._bursts[port].end_timer.cancel()
            self._end_burst(port)

    def _link_is_up(self, margin_db: float) -> bool:
        # The logistic curve, in a form that cannot overflow.
        return self._random.random() < 0.5 + 0.5 * math.tanh(margin_db / EDGE_WIDTH_DB / 2)

    def _audible_at(self, port: int) -> list[_Burst]:
        # Strict at both ends: units that start together miss each other, and the channel is
        # clear at the instant between two frames.
        now_us = self._scheduler.now_us
        return [
            burst
            for burst in self._bursts.values()
            if port in burst.rssi_dbm_at and burst.start_us < now_us < burst.end_us
        ]

    def _end_burst(self, port: int) -> None:
        del self._bursts[port]
        for listener in list(self._waiting_for_clear):
            if not self._audible_at(listener):
                self._waiting_for_clear.pop(listener)()


@dataclass(frozen=True)
class Antenna:
    """One unit's radio: the air as seen from one port."""

    air: Air
    port: int

    def sample(self) -> Reception | Channel:
        return self.air.sample(self.port)

    def when_clear(self, action: Callable[[], None]) -> None:
        self.air.when_clear(self.port, action)

    def transmit(self, message: Message, duration_us: int) -> None:
        self.air.transmit(self.port, message, duration_us)

    def switch_off(self) -> None:
        self.air.switch_off(self.port)

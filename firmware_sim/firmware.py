"""The reference relay protocol (docs/prediction.md) as a state machine without I/O."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import StrEnum
from random import Random

from firmware_sim.board import Cancellable, Channel, Kind, Message, Radio, Reception, Timers

RESET_US = 10_000


class State(StrEnum):
    STANDBY = "standby"
    ALARM = "alarm"
    TEST = "test"
    RESET = "reset"


# A message that is not listed is ignored: an alarm overrides a test, and nothing overrides it.
TRANSITIONS = {
    (State.STANDBY, Kind.ALARM): State.ALARM,
    (State.STANDBY, Kind.TEST): State.TEST,
    (State.TEST, Kind.ALARM): State.ALARM,
}


@dataclass(frozen=True)
class Settings:
    slot_us: int = 25_000
    holdoff_slots: int = 16
    wake_period_us: int = 334_200
    bursts: int = 1

    @property
    def tail_us(self) -> int:
        return math.ceil(self.wake_period_us / self.slot_us) * self.slot_us

    @property
    def frame_us(self) -> int:
        return 2 * self.holdoff_slots * self.slot_us + self.tail_us


@dataclass(frozen=True, slots=True)
class Accepted:
    """The unit acted on a message: its own (no signal level) or one that it decoded."""

    message: Message
    rssi_dbm: int | None


@dataclass(frozen=True, slots=True)
class Idle:
    """The unit's last burst has ended."""


class Firmware:
    def __init__(
        self,
        serial: str,
        settings: Settings,
        timers: Timers,
        radio: Radio,
        random: Random,
        report: Callable[[Accepted | Idle], None],
    ) -> None:
        self.serial = serial
        self.state = State.STANDBY
        self._settings = settings
        self._timers = timers
        self._radio = radio
        self._random = random
        self._report = report
        self._wake_timer: Cancellable | None = None
        self._burst_timer: Cancellable | None = None
        self._bursts_left = 0
        self._last_probe: Message | None = None
        self._start_sampling()

    @property
    def busy(self) -> bool:
        """Whether a burst is on or pending."""
        return self._bursts_left > 0

    def originate(self, kind: Kind, token: str) -> bool:
        """Start an alarm, a test or a probe here. False if the present state forbids it."""
        message = Message(kind, self.serial, token, hops=0)
        if kind is Kind.PROBE:
            if self.state is not State.STANDBY or self.busy:
                return False
            self._bursts_left = 1
            # Longer than a wake period, so that every neighbour samples it.
            self._transmit(message, self._settings.tail_us + self._settings.slot_us)
            return True
        if not self._accept(message, rssi_dbm=None):
            return False
        self._transmit(message, self._settings.frame_us)
        return True

    def reset(self) -> None:
        self._stop_everything()
        self.state = State.RESET
        self._wake_timer = self._timers.after(RESET_US, self._enter_standby)

    def _enter_standby(self) -> None:
        self.state = State.STANDBY
        self._start_sampling()

    def _stop_everything(self) -> None:
        for timer in (self._wake_timer, self._burst_timer):
            if timer is not None:
                timer.cancel()
        self._radio.switch_off()
        self._bursts_left = 0

    def _accept(self, message: Message, rssi_dbm: int | None) -> bool:
        state = TRANSITIONS.get((self.state, message.kind))
        if state is None:
            return False
        self._stop_everything()
        self.state = state
        self._bursts_left = self._settings.bursts
        if state is State.TEST:
            self._start_sampling()  # a real alarm must still get through
        self._report(Accepted(message, rssi_dbm))
        return True

    def _start_sampling(self) -> None:
        phase_us = 1 + self._random.randrange(self._settings.wake_period_us)
        self._wake_timer = self._timers.after(phase_us, self._sample)

    def _sample(self) -> None:
        heard = self._radio.sample()
        if heard is Channel.NOISE:
            self._radio.when_clear(self._start_sampling)
            return
        self._wake_timer = self._timers.after(self._settings.wake_period_us, self._sample)
        if isinstance(heard, Reception):
            self._decode(heard)

    def _decode(self, heard: Reception) -> None:
        message = replace(heard.message, hops=heard.message.hops + 1)
        if message.kind is Kind.PROBE:
            if message != self._last_probe:  # one probe can span two samples
                self._last_probe = message
                self._report(Accepted(message, heard.rssi_dbm))
        elif self._accept(message, heard.rssi_dbm):
            self._contend(message, heard.remaining_us, deferred=False)

    def _contend(self, message: Message, next_frame_in_us: int, deferred: bool) -> None:
        slots = self._settings.holdoff_slots
        slot = self._random.randrange(slots) + (0 if deferred else slots)
        holdoff_us = slot * self._settings.slot_us
        rest_of_frame_us = self._settings.frame_us - holdoff_us

        def holdoff_expired() -> None:
            if self._radio.sample() is Channel.SILENT:
                self._transmit(message, rest_of_frame_us)
            else:
                self._contend(message, rest_of_frame_us, deferred=True)

        self._burst_timer = self._timers.after(next_frame_in_us + holdoff_us, holdoff_expired)

    def _transmit(self, message: Message, duration_us: int) -> None:
        def burst_ended() -> None:
            self._bursts_left -= 1
            if self._bursts_left:
                self._contend(message, next_frame_in_us=0, deferred=False)
            else:
                self._report(Idle())

        self._radio.transmit(message, duration_us)
        self._burst_timer = self._timers.after(duration_us, burst_ended)

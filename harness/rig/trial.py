"""One trial: trigger, observe, question the silent, reset (docs/verdicts.md)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from harness.drivers.addresses import is_remote
from harness.errors import BenchError
from harness.evidence import Message, Outcome, ReceiverResult, TrialResult
from harness.rig.consoles import Event
from harness.rig.units import Units

_MISSED_HEARTBEATS = 1.5


@dataclass(frozen=True)
class TrialRules:
    message: Message
    deadline_s: float
    longest_flood_s: float
    use_device_time: bool
    spare_units: frozenset[str] = frozenset()
    bursts: int | None = None  # that each unit should send, where they are counted
    sensing: Literal["stimulus", "blank"] | None = None  # the origin's sensor decides


class Trial:
    """The units must be in standby. A fault of the bench is never raised: it voids the trial."""

    def __init__(
        self, units: Units, rules: TrialRules, origin: str, receivers: Sequence[str]
    ) -> None:
        self.token = units.tokens.issue()
        self.origin = origin
        self._command = rules.sensing or rules.message
        self.by_wire = units.can_send(origin, self._command)
        self._units = units
        self._consoles = units.consoles
        self.rules = rules
        self._receivers = receivers
        command = units.profiles[origin].command(self._command)
        self._carries_token = self.by_wire and command is not None and "{token}" in command.send
        self._triggered_s = 0.0
        self._acknowledged = not self.by_wire
        self._alarms: dict[str, Event] = {}
        self._busy: set[str] = set()  # a burst is on or pending
        self._unit_faults: dict[str, str] = {}

    def run(self) -> TrialResult:
        try:
            self._trigger()
            self._observe()
            for name in self._units.reset():
                self._hung(name)
            self._take_pending_events()
            void_reason = self._bench_fault()
        except BenchError as error:
            self._take_pending_events()
            self._units.lost_sight_of_flood(self._flood_ends_s)
            void_reason = str(error)
        results = tuple(self._result(name, void_reason is not None) for name in self._receivers)
        return TrialResult(self.origin, results, void_reason)

    @property
    def _flood_ends_s(self) -> float:
        return self._triggered_s + max(self.rules.deadline_s, self.rules.longest_flood_s)

    def _trigger(self) -> None:
        self._units.leave_standby()
        self._triggered_s = self._units.clock.now_s()
        if self.by_wire:
            reply = self._consoles.send_once(self.origin, self._command, self.token)
            self._acknowledged = reply is not None and reply.kind == "ok"
        self._take_pending_events()

    def _observe(self) -> None:
        clock = self._units.clock
        give_up_s = self._flood_ends_s + self._consoles.reply_timeout_s + self._units.settle_s
        while True:
            if self._units.report_idle:
                self._await_idle(give_up_s)
            else:
                self._await_settling(give_up_s)
            if not self._silent_units_moved() or clock.now_s() >= give_up_s:
                return

    def _await_idle(self, give_up_s: float) -> None:
        def awaiting_operator() -> bool:
            return not self.by_wire and not self._alarms

        while (self._busy or awaiting_operator()) and (
            event := self._consoles.next_event(give_up_s)
        ):
            self._take(event)

    def _await_settling(self, give_up_s: float) -> None:
        """These consoles cannot tell when the air is quiet, so time has to."""
        deadline_s = self._triggered_s + self.rules.deadline_s
        while not self._alarms.keys() >= set(self._receivers) and (
            event := self._consoles.next_event(deadline_s)
        ):
            self._take(event)
        clock, settle_s = self._units.clock, self._units.settle_s
        while event := self._consoles.next_event(min(clock.now_s() + settle_s, give_up_s)):
            self._take(event)

    def _silent_units_moved(self) -> bool:
        """Ask each silent unit for its state: its report may still be on the way."""
        silent = [name for name in self._units.names if not self._accounted_for(name)]
        replies = self._units.ping(silent)
        unasked = [name for name in silent if name not in replies]
        for name in unasked:
            period_s = self._units.profiles[name].heartbeat_s
            since_s = self._triggered_s + self.rules.deadline_s
            if period_s and not self._consoles.await_any_output(
                name, since_s, period_s * _MISSED_HEARTBEATS
            ):
                self._hung(name)
        self._consoles.blame_garbled(unasked)
        self._take_pending_events()
        for name, reply in replies.items():
            if reply is None:
                self._hung(name)
            elif reply.fields.get("state") == self.rules.message and not self._accounted_for(name):
                raise BenchError(f"unit '{name}' is in alarm, but its console never said so")
        return any(name in self._alarms for name in silent)

    def _accounted_for(self, name: str) -> bool:
        return name in self._alarms or name in self._unit_faults

    def _take_pending_events(self) -> None:
        for event in self._consoles.pending_events():
            self._take(event)

    def _take(self, event: Event) -> None:
        name, kind = event.unit, event.line.kind
        if kind == self.rules.message and self._is_ours(event):
            self._alarms.setdefault(name, event)
            self._busy.add(name)
        elif kind == "idle":
            if name in self._busy and self.rules.bursts:
                self._count_bursts(name, whole_field(event, "bursts"), self.rules.bursts)
            self._busy.discard(name)
        elif self._units.note(event):
            if kind == "boot":
                self._unit_faults.setdefault(name, "reboot")
                self._busy.discard(name)
            elif (
                name not in self._alarms
                and self._units.profiles[name].match == "token"
                and self._units.is_false_alarm(event)
            ):
                self._unit_faults.setdefault(name, "false-alarm")

    def _count_bursts(self, name: str, sent: int | None, wanted: int) -> None:
        if sent is None:
            self._units.add_incident(name, "bursts-unknown", "its console does not count bursts")
        elif sent < wanted:
            self._units.add_incident(name, "few-bursts", f"it sent {sent} of {wanted} bursts")

    def _is_ours(self, event: Event) -> bool:
        token = event.line.fields.get("token")
        if self._carries_token and self._units.profiles[event.unit].match == "token":
            return token == self.token
        if token is not None and token != self.token and self._units.tokens.was_issued(token):
            return False
        if event.line.own:
            return event.unit == self.origin
        return self._units.may_come_from(event, self.origin)

    def _hung(self, name: str) -> None:
        if is_remote(self._units.described[name].port):
            raise BenchError(f"unit '{name}', or the network to its port, did not answer")
        if self._unit_faults.get(name) not in ("hung", "reboot"):
            self._unit_faults[name] = "hung"
            self._units.add_incident(name, "hung", "the unit did not answer on its console")

    def _bench_fault(self) -> str | None:
        if lost := self._consoles.take_lost_output():
            return f"console output of unit '{lost[0]}' was lost"
        in_use = set(self._units.names) - self.rules.spare_units
        if all(self._unit_faults.get(name) == "hung" for name in in_use):
            return "every unit fell silent at once"
        says_so = self._units.profiles[self.origin].reports(self.rules.message, own=True)
        says_so &= not self.rules.sensing
        if not (
            self._alarms or self.origin in self._unit_faults or (self._acknowledged and not says_so)
        ):
            return f"unit '{self.origin}' did not act on the trigger"
        if self._alarms.keys() & self.rules.spare_units:
            return "a spare unit of the bench heard the alarm"
        return None

    def _result(self, name: str, void: bool) -> ReceiverResult:
        event = self._alarms.get(name)
        if self._alarms.keys() & self.rules.spare_units:  # which may have relayed it
            return ReceiverResult(name, Outcome.UNRESOLVED)
        if event is None or name in self._unit_faults:
            if void:
                return ReceiverResult(name, Outcome.UNRESOLVED)
            origin_fault = self._unit_faults.get(self.origin)
            cause = self._unit_faults.get(name) or (origin_fault and f"origin-{origin_fault}")
            if self.rules.sensing == "stimulus" and not self._alarms:
                cause = cause or "not-sensed"
            return ReceiverResult(name, Outcome.MISSED, cause)
        latency_s = self._latency_s(event)
        outcome = Outcome.RECEIVED
        if latency_s > self.rules.deadline_s:
            outcome = Outcome.UNRESOLVED if void else Outcome.LATE
        hops, channel = (whole_field(event, key) for key in ("hops", "channel"))
        return ReceiverResult(name, outcome, None, latency_s, hops, signal_level(event), channel)

    def _latency_s(self, event: Event) -> float:
        # From before the trigger was sent until the report arrived, which can only overstate it.
        latency_s = max(0.0, event.arrived_s - self._triggered_s)
        if self.rules.use_device_time and (start := self._alarms.get(self.origin)):
            began_ms, ended_ms = whole_field(start, "time_ms"), whole_field(event, "time_ms")
            if began_ms is not None and ended_ms is not None and began_ms <= ended_ms:
                latency_s = min(latency_s, (ended_ms - began_ms) / 1000)
        return round(latency_s, 6)


def whole_field(event: Event, key: str) -> int | None:
    text = event.line.fields.get(key, "")
    return int(text) if text.isdecimal() and len(text) < 16 else None


def signal_level(event: Event) -> float | None:
    try:
        level_dbm = float(event.line.fields["rssi"])
    except (KeyError, ValueError):
        return None
    return level_dbm if math.isfinite(level_dbm) else None

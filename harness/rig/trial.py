"""One trial: trigger, observe, question the silent, reset (docs/verdicts.md)."""

import math

from harness.errors import BenchError
from harness.evidence import Outcome, ReceiverResult, TrialResult
from harness.rig.consoles import Event
from harness.rig.units import Units
from harness.site.model import Site


class Trial:
    """The units must be in standby. A fault of the bench is never raised: it voids the trial."""

    def __init__(self, units: Units, site: Site, origin: str, use_device_time: bool) -> None:
        self.token = units.tokens.issue()
        self._units = units
        self._consoles = units.consoles
        self._site = site
        self._origin = origin
        self._use_device_time = use_device_time
        self._triggered_s = 0.0
        self._alarms: dict[str, Event] = {}
        self._busy: set[str] = set()  # a burst is on or pending
        self._unit_faults: dict[str, str] = {}

    def run(self) -> TrialResult:
        try:
            self._observe()
            for name in self._units.reset():
                self._hung(name)
            self._take_pending_events()
            void_reason = self._bench_fault()
        except BenchError as error:
            self._take_pending_events()
            void_reason = str(error)
        receivers = (name for name in self._site.alarm_names if name != self._origin)
        results = tuple(self._result(name, void_reason is not None) for name in receivers)
        return TrialResult(self._origin, results, void_reason)

    def _observe(self) -> None:
        protocol, clock = self._site.protocol, self._units.clock
        # At least one unit transmits in every frame, so no flood is longer than this.
        longest_flood_s = len(self._site.units) * protocol.bursts * protocol.frame_s
        self._triggered_s = clock.now_s()
        give_up_s = self._triggered_s + self._consoles.reply_timeout_s
        give_up_s += max(self._site.criteria.deadline_s, longest_flood_s)
        self._units.trigger(self._origin, self.token)
        self._take_pending_events()
        while True:
            while self._busy and (event := self._consoles.next_event(give_up_s)):
                self._take(event)
            if not self._silent_units_moved() or clock.now_s() >= give_up_s:
                return

    def _silent_units_moved(self) -> bool:
        """Ask each silent unit for its state: its report may still be on the way."""
        silent = [
            name
            for name in self._consoles.names
            if name not in self._alarms and name not in self._unit_faults
        ]
        replies = self._consoles.ask(silent, "status")
        self._take_pending_events()
        for name in silent:
            if name not in replies:
                self._hung(name)
            elif replies[name].fields.get("state") == "alarm" and not self._accounted_for(name):
                raise BenchError(f"unit '{name}' is in alarm, but its console never said so")
        return any(name in self._alarms for name in silent)

    def _accounted_for(self, name: str) -> bool:
        return name in self._alarms or name in self._unit_faults

    def _take_pending_events(self) -> None:
        for event in self._consoles.pending_events():
            self._take(event)

    def _take(self, event: Event) -> None:
        name, kind, fields = event.unit, event.line.kind, event.line.fields
        message = (kind, fields.get("origin"), fields.get("token"))
        if message == ("alarm", self._units.serials[self._origin], self.token):
            self._alarms.setdefault(name, event)
            self._busy.add(name)
        elif kind == "idle":
            self._busy.discard(name)
        elif kind == "boot":
            self._unit_faults.setdefault(name, "reboot")
            self._busy.discard(name)
        elif kind == "alarm" and self._units.is_false_alarm(event) and name not in self._alarms:
            self._unit_faults.setdefault(name, "false-alarm")
        self._units.note(event)

    def _hung(self, name: str) -> None:
        if self._unit_faults.get(name) != "hung":
            self._unit_faults[name] = "hung"
            self._units.add_incident(name, "hung", "the unit did not answer on its console")

    def _bench_fault(self) -> str | None:
        if lost := self._consoles.take_lost_output():
            return f"console output of unit '{lost[0]}' was lost"
        if all(self._unit_faults.get(name) == "hung" for name in self._consoles.names):
            return "every unit fell silent at once"
        if not self._accounted_for(self._origin):
            return f"unit '{self._origin}' did not act on the trigger"
        if self._alarms.keys() - self._site.unit_names:
            return "a spare unit of the bench heard the alarm"
        return None

    def _result(self, name: str, void: bool) -> ReceiverResult:
        event = self._alarms.get(name)
        if event is None or name in self._unit_faults:
            if void:
                return ReceiverResult(name, Outcome.UNRESOLVED)
            origin_fault = self._unit_faults.get(self._origin)
            cause = self._unit_faults.get(name) or (origin_fault and f"origin-{origin_fault}")
            return ReceiverResult(name, Outcome.MISSED, cause)
        latency_s = self._latency_s(event)
        outcome = Outcome.RECEIVED
        if latency_s > self._site.criteria.deadline_s:
            outcome = Outcome.UNRESOLVED if void else Outcome.LATE
        hops = event.line.fields.get("hops", "")
        hop_count = int(hops) if hops.isdigit() and len(hops) < 10 else None
        return ReceiverResult(name, outcome, None, latency_s, hop_count, signal_level(event))

    def _latency_s(self, event: Event) -> float:
        # From before the trigger was sent until the report arrived, which can only overstate it.
        latency_s = event.arrived_s - self._triggered_s
        start = self._alarms.get(self._origin)
        if self._use_device_time and start is not None:
            on_devices_s = event.line.device_time_s - start.line.device_time_s
            if 0 <= on_devices_s < latency_s:
                latency_s = on_devices_s
        return round(latency_s, 6)


def signal_level(event: Event) -> float | None:
    try:
        level_dbm = float(event.line.fields["rssi"])
    except (KeyError, ValueError):
        return None
    return level_dbm if math.isfinite(level_dbm) else None

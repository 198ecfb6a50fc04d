"""The bench's units as one: who they are, and bringing them all to standby."""

from collections.abc import Mapping
from random import Random

from harness.drivers.clock import Clock
from harness.drivers.console import Line
from harness.errors import BenchError
from harness.evidence import Device, Incident
from harness.rig.consoles import Consoles, Event
from harness.rig.description import RigUnit

_HANDSHAKE_ATTEMPTS = 3  # opening a port restarts some units, which are then deaf for seconds
_RESET_ROUNDS = 5
_RESET_SETTLE_S = 0.05
_TOKENS = 2**32


class Tokens:
    """Numbers the transmissions, so that an old one is told from one that nobody asked for."""

    def __init__(self, random: Random) -> None:
        self._first = random.randrange(_TOKENS)
        self._issued = 0

    def issue(self) -> str:
        self._issued += 1
        return f"{(self._first + self._issued) % _TOKENS:08x}"

    def was_issued(self, token: str) -> bool:
        try:
            return 0 < (int(token, 16) - self._first) % _TOKENS <= self._issued
        except ValueError:
            return False


class Units:
    def __init__(self, consoles: Consoles, clock: Clock, random: Random) -> None:
        self.consoles = consoles
        self.clock = clock
        self.tokens = Tokens(random)
        self.serials: dict[str, str] = {}
        self._in_standby = False
        self._incidents: list[Incident] = []
        self._false_alarms: set[tuple[str, str]] = set()

    def identify(self, described: Mapping[str, RigUnit]) -> list[Device]:
        replies = self.consoles.ask(described, "id", _HANDSHAKE_ATTEMPTS)
        devices = [self._check_identity(name, described[name], replies) for name in described]
        self.consoles.pending_events()  # from before the campaign
        return devices

    def ensure_standby(self, wait_s: float = 0.0) -> None:
        """Return once every unit has been in standby, undisturbed, for so long."""
        self.consoles.require_ports()
        for _ in range(_RESET_ROUNDS):
            if not self._in_standby:
                silent = self.reset()
                for event in self.consoles.pending_events():
                    self.note(event)
                if silent:
                    raise BenchError(
                        f"{self.consoles.describe(silent[0])} has stopped answering;"
                        " check its power and its cable"
                    )
            until_s = self.clock.now_s() + wait_s
            while self._in_standby and (heard := self.consoles.next_event(until_s)):
                self.note(heard)
                self._in_standby = heard.line.kind not in ("alarm", "test", "boot")
            if self.consoles.take_lost_output():
                self._in_standby = False
            if self._in_standby:
                return
        raise BenchError(
            "the units do not stay in standby: something keeps setting them off or restarting"
            " them, or their console output keeps getting lost"
        )

    def trigger(self, name: str, token: str) -> Line | None:
        self._in_standby = False
        return self.consoles.send_once(name, "alarm", token)

    def reset(self) -> list[str]:
        """Reset every unit and confirm standby. Returns the units that did not answer."""
        names = answering = self.consoles.connected
        for _ in range(_RESET_ROUNDS):
            # All of them each time: one that is still relaying sets the others off again.
            answering = list(self.consoles.ask(answering, "reset"))
            states = self._states_after_reset(answering)
            answering = [name for name in names if name in states]
            awake = [name for name in answering if states[name] != "standby"]
            if not awake:
                self._in_standby = answering == self.consoles.names
                return [name for name in names if name not in states]
        raise BenchError(f"{self.consoles.describe(awake[0])} does not return to standby")

    def note(self, event: Event) -> None:
        """Keep an event that no trial asked for, if it says something about the units."""
        fields = event.line.fields
        if event.line.kind == "boot":
            self.add_incident(event.unit, "reboot", "the unit restarted")
        elif self.is_false_alarm(event):
            message = (fields.get("origin", "?"), fields.get("token", "?"))
            # A relayed alarm is one incident, however many units report it.
            if fields.get("hops") == "0" or message not in self._false_alarms:
                self._false_alarms.add(message)
                detail = f"an untriggered {event.line.kind} from {message[0]}"
                self.add_incident(event.unit, "false-alarm", detail)

    def is_false_alarm(self, event: Event) -> bool:
        token = event.line.fields.get("token", "")
        return event.line.kind in ("alarm", "test") and not self.tokens.was_issued(token)

    def add_incident(self, name: str, kind: str, detail: str) -> None:
        self._incidents.append(Incident(self.clock.now_s(), name, kind, detail))

    def take_incidents(self) -> list[Incident]:
        incidents, self._incidents = self._incidents, []
        self._false_alarms.clear()
        return incidents

    def _states_after_reset(self, names: list[str]) -> dict[str, str | None]:
        give_up_s = self.clock.now_s() + self.consoles.reply_timeout_s
        while True:
            settled_s = self.clock.now_s() + _RESET_SETTLE_S
            while self.clock.now_s() < settled_s:
                self.clock.wait(settled_s)
            replies = self.consoles.ask(names, "status")
            states = {name: reply.fields.get("state") for name, reply in replies.items()}
            if "reset" not in states.values() or self.clock.now_s() > give_up_s:
                return states

    def _check_identity(self, name: str, unit: RigUnit, replies: Mapping[str, Line]) -> Device:
        where = self.consoles.describe(name)
        if name not in replies:
            raise BenchError(
                f"{where} does not answer 'id'; check its power, its baud rate ({unit.baud})"
                " and that its firmware has the console"
            )
        fields = replies[name].fields
        serial = fields.get("serial")
        if not serial or fields.get("console") != "1":
            raise BenchError(f"{where}: its reply to 'id' lacks 'serial' or 'console=1'")
        if unit.serial not in (None, serial):
            raise BenchError(
                f"{where} is {serial}, but the rig file expects {unit.serial};"
                " have two ports changed places?"
            )
        for other, other_serial in self.serials.items():
            if other_serial == serial:
                raise BenchError(f"{where} has the same serial as unit '{other}': {serial}")
        self.serials[name] = serial
        model, firmware = fields.get("model", "unknown"), fields.get("firmware", "unknown")
        emulated = fields.get("emulated", "0") != "0"
        return Device("unit", name, unit.port, model, serial, firmware, emulated)

"""The bench's units as one: what they can do, and bringing them all to standby."""

from collections.abc import Iterable, Mapping
from random import Random

from harness.drivers.clock import Clock
from harness.drivers.console import Line
from harness.drivers.profile import CommandName, Profile
from harness.errors import BenchError
from harness.evidence import Device, Incident
from harness.rig.consoles import Consoles, Event
from harness.rig.description import RigUnit
from harness.rig.identity import SilentUnitsError, connect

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
    def __init__(
        self,
        described: Mapping[str, RigUnit],
        profiles: Mapping[str, Profile],
        consoles: Consoles,
        clock: Clock,
        random: Random,
    ) -> None:
        self.described = dict(described)
        self.names = list(described)
        self.profiles = profiles
        self.consoles = consoles
        self.clock = clock
        self.tokens = Tokens(random)
        self.report_idle = all(profile.reports("idle") for profile in profiles.values())
        self.settle_s = 0.0 if self.report_idle else max(p.settle_s for p in profiles.values())
        self.hold_s = max(profile.hold_s for profile in profiles.values())
        self._gap_s = max(profile.command_gap_s for profile in profiles.values())
        self._pings = {name: ping for name, each in profiles.items() if (ping := each.ping)}
        self._in_standby = False
        self._flood_until_s: float | None = None
        self._need_setup: set[str] = set()
        self._incidents: list[Incident] = []
        self._false_alarms: set[tuple[str, str]] = set()

    def connect(self) -> list[Device]:
        self._in_standby = False
        self._need_setup = set(self.names)
        return connect(self.consoles, self.described, self.profiles)

    def can_send(self, name: str, command: CommandName) -> bool:
        return not self.described[name].listen_only and bool(self.profiles[name].command(command))

    def radio_id(self, name: str) -> str | None:
        unit = self.described[name]
        return unit.radio_id or (unit.serial if self.profiles[name].commands.id else None)

    def may_come_from(self, event: Event, name: str) -> bool:
        """True also where the line names no origin, or the unit's id is not known."""
        said, known = event.line.fields.get("origin"), self.radio_id(name)
        if said is None or known is None or said.casefold() == known.casefold():
            return True
        base = self.profiles[event.unit].id_base
        try:
            return base is not None and int(said, base) == int(known, base)
        except ValueError:
            return False

    def ensure_standby(self, wait_s: float = 0.0) -> None:
        """Return once every unit has been in standby, undisturbed, for so long."""
        self.consoles.require_ports()
        for _ in range(_RESET_ROUNDS):
            if not self._in_standby or self._need_setup:
                self._bring_to_standby()
            until_s = self.clock.now_s() + wait_s + self._gap_s
            while self._in_standby and (heard := self.consoles.next_event(until_s)):
                self._in_standby = not self.note(heard)
            if self.consoles.take_lost_output():
                self._in_standby = False
            if self._in_standby:
                return
        raise BenchError(
            "the units do not stay in standby: something keeps setting them off or restarting"
            " them, or their console output keeps getting lost"
        )

    def leave_standby(self) -> None:
        self._in_standby = False

    def lost_sight_of_flood(self, until_s: float) -> None:
        """Consoles that cannot tell when the air is quiet have to wait it out."""
        if not self.report_idle:
            self._flood_until_s = until_s

    def reset(self) -> list[str]:
        """Reset every unit and confirm standby. Returns the units that did not answer."""
        names = self.consoles.connected
        silent: list[str] = []
        for _ in range(_RESET_ROUNDS):
            # All of them each time: one that is still relaying sets the others off again.
            resets: dict[str, CommandName] = {
                name: "reset"
                for name in names
                if self.profiles[name].commands.reset and name not in silent
            }
            acknowledged = self.consoles.ask(resets)
            silent += [name for name in resets if name not in acknowledged]
            self.consoles.listen(max(self.settle_s, self.hold_s))
            replies = self._ping_after_reset([name for name in names if name not in silent])
            silent += [name for name, reply in replies.items() if reply is None]
            awake = [
                name
                for name, reply in (*acknowledged.items(), *replies.items())
                if reply
                and (reply.kind == "error" or reply.fields.get("state", "standby") != "standby")
            ]
            if not awake:
                self._in_standby = not silent and names == self.names
                return silent
        raise BenchError(f"{self.consoles.describe(awake[0])} does not return to standby")

    def ping(self, names: Iterable[str]) -> dict[str, Line | None]:
        """Each answer, or None for silence. Units that cannot be asked are left out."""
        commands = {name: self._pings[name] for name in names if name in self._pings}
        replies = self.consoles.ask(commands)
        return {name: replies.get(name) for name in commands}

    def note(self, event: Event) -> bool:
        """Keep an event that nothing asked for. True if the units may have left standby."""
        kind, fields = event.line.kind, event.line.fields
        if kind == "boot":
            self._need_setup.add(event.unit)
            self.add_incident(event.unit, "reboot", "the unit restarted")
            return True
        if kind not in ("alarm", "test") or self._is_a_neighbours(event):
            return False
        if self.is_false_alarm(event):
            message = (fields.get("origin", "?"), fields.get("token", "?"))
            # A relayed alarm is one incident, however many units report it.
            if event.line.own or message not in self._false_alarms:
                self._false_alarms.add(message)
                self.add_incident(event.unit, "false-alarm", f"untriggered, from {message[0]}")
        return True

    def is_false_alarm(self, event: Event) -> bool:
        return not self.tokens.was_issued(event.line.fields.get("token", ""))

    def add_incident(self, name: str, kind: str, detail: str) -> None:
        self._incidents.append(Incident(self.clock.now_s(), name, kind, detail))

    def take_incidents(self) -> list[Incident]:
        incidents, self._incidents = self._incidents, []
        self._false_alarms.clear()
        return incidents

    def _is_a_neighbours(self, event: Event) -> bool:
        """A gateway prints other people's devices too."""
        return self.profiles[event.unit].match == "origin" and not any(
            self.may_come_from(event, name) for name in self.names
        )

    def _bring_to_standby(self) -> None:
        if self._flood_until_s is not None:
            self.consoles.listen(max(0.0, self._flood_until_s - self.clock.now_s()))
            self._flood_until_s = None
            for event in self.consoles.pending_events():
                if event.line.kind == "boot":  # the rest are of that flood, and no false alarms
                    self.note(event)
        restarted, self._need_setup = self._need_setup, set()
        for name in self.names:
            for text in self.profiles[name].setup if name in restarted else ():
                self.consoles.send_text(name, text)
                self.consoles.listen(_RESET_SETTLE_S * self.clock.speed)
        silent = self.reset()
        self.consoles.take_lost_output()  # before standby was confirmed, so it hides nothing
        for event in self.consoles.pending_events():
            self.note(event)
        if silent:
            where = self.consoles.describe(silent[0])
            raise SilentUnitsError(f"{where} has stopped answering; check its power", silent)

    def _ping_after_reset(self, names: list[str]) -> dict[str, Line | None]:
        give_up_s = self.clock.now_s() + self.consoles.reply_timeout_s
        while True:
            self.consoles.listen(_RESET_SETTLE_S)
            replies = self.ping(names)
            resetting = any(r and r.fields.get("state") == "reset" for r in replies.values())
            if not resetting or self.clock.now_s() > give_up_s:
                return replies

"""An open bench: its units and instruments together, and what to do when they fail."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from random import Random
from typing import TypeVar

from harness.drivers.addresses import keeps_its_name
from harness.drivers.clock import Clock, TrafficLog, sleep
from harness.drivers.ports import PortReader
from harness.errors import BenchError
from harness.evidence import BenchLog, Device, Message, PathSetting, TrialResult
from harness.rig.budget import Meter, StopRequestedError
from harness.rig.consoles import Consoles
from harness.rig.description import Rig
from harness.rig.identity import SilentUnitsError
from harness.rig.instruments import Instruments, retry_pauses
from harness.rig.network import Network
from harness.rig.probe import probe
from harness.rig.trial import Trial, TrialRules, signal_level
from harness.rig.units import Units
from harness.rig.wiring import name_units
from harness.site.model import Site
from harness.site.radio import Protocol

T = TypeVar("T")
Operator = Callable[[str, Message], None]  # returns when told that the unit is about to be set off
Heard = dict[str, float | None]  # the signal level at each unit that heard

WAIT_WAKE_PERIODS = 3  # a whole number of them, so that the trigger's phase is uniform
_RECOVERIES_IN_A_ROW = 5
_PROBE_ATTEMPTS = 5


@dataclass(frozen=True)
class Access:
    """A rig, with the clock and the way of reading ports that go with it."""

    rig: Rig
    clock: Clock
    reader: PortReader
    operator: Operator | None = None
    should_stop: Callable[[], bool] = field(default=lambda: False)
    in_process: bool = False
    meddled: bool = False  # an injected fault changes the attenuators


def trial_airtime_s(rig: Rig, protocol: Protocol) -> float:
    """The most that one unit transmits in a trial."""
    return max(
        (profile.airtime_s or protocol.bursts * protocol.frame_s) + profile.reset_airtime_s
        for profile in map(rig.profile_of, rig.units)
    )


class Bench:
    def __init__(self, site: Site, access: Access, seed: str) -> None:
        """Nothing is opened until `connect`."""
        rig, clock = access.rig, access.clock
        names = name_units(site, rig)
        self.site, self.rig, self.clock, self.access = site, rig, clock, access
        self.network = Network(rig, names)
        self.random = Random(f"controller {seed}")
        self.devices: tuple[Device, ...] = ()
        self.reconnections = 0
        self._traffic = TrafficLog(clock)
        self.instruments = Instruments(rig, clock, self._traffic)
        self.units = Units(
            {names[unit.name]: unit for unit in rig.units},
            {names[unit.name]: rig.profile_of(unit) for unit in rig.units},
            Consoles(access.reader, clock, rig.reply_timeout_s, self._traffic),
            clock,
            self.random,
        )
        self.meter = Meter(rig.budget, self.units.names, clock)
        self.instruments.should_stop = self.meter.should_stop = access.should_stop
        self._settings: Sequence[PathSetting] = ()
        self._airtime_s = trial_airtime_s(rig, site.protocol)
        self.rules = TrialRules(
            rig.budget.message,
            site.criteria.deadline_s,
            # At least one unit transmits in every frame, so no flood is longer than this.
            len(site.units) * site.protocol.bursts * site.protocol.frame_s,
            # Scaled time magnifies the host's delays, while emulated units share one exact clock.
            use_device_time=rig.speed != 1,
            spare_units=frozenset(self.units.names) - set(site.unit_names),
            bursts=site.protocol.bursts
            if site.criteria.require_bursts or site.protocol.bursts > 1
            else None,
        )

    @property
    def emulated(self) -> bool:
        """The devices' own word counts too, so editing a rig file cannot remove the label."""
        return self.rig.emulated or any(device.emulated for device in self.devices)

    def connect(self) -> None:
        instruments = [self.instruments.identify(each.name) for each in self.rig.instruments]
        for unit in self.rig.units:
            if unit.power:
                self.instruments.power(unit.power, on=True)
        self.devices = (*self.units.connect(), *instruments)

    def close(self) -> None:
        self.instruments.close()
        self.units.consoles.close()

    def take_log(self) -> BenchLog:
        return BenchLog(self._traffic.take(), self.units.take_incidents(), self.meter.take_usage())

    def set_paths(self, settings: Sequence[PathSetting], only_changes: bool = False) -> None:
        self.instruments.apply(settings, only_changes)
        self._settings = settings

    def prepare_trial(
        self, origin: str, receivers: Sequence[str], rules: TrialRules | None = None
    ) -> Trial:
        """Everything that comes before the trigger, so that `run_trial` can follow at once."""
        rules = rules or self.rules
        self.await_standby(rules)
        trial = Trial(self.units, rules, origin, receivers)
        if not trial.by_wire:
            assert self.access.operator is not None
            self.access.operator(origin, rules.message)
        return trial

    def await_standby(self, rules: TrialRules) -> None:
        """Wait for the budgets, then for a random time: triggers must not lock to wake timers."""
        longest_s = max(rules.deadline_s, rules.longest_flood_s) + 2 * self.units.settle_s
        longest_s += self.units.hold_s + self.rig.reply_timeout_s
        self.meter.require_horn(longest_s if self._sounds(rules.message) else 0)
        self.meter.await_airtime(None, self._airtime_s)
        longest_wait_s = WAIT_WAKE_PERIODS * self.site.protocol.wake_period_ms / 1000
        wait_s = self.random.uniform(0, longest_wait_s)
        self._recovering(lambda: self.units.ensure_standby(wait_s))
        self.meter.spend_airtime(None, self._airtime_s, over_s=longest_s)

    def run_trial(self, trial: Trial) -> TrialResult:
        began_s = self.clock.now_s()
        result = trial.run()
        if self._sounds(trial.rules.message):
            self.meter.spend_horn(self.clock.now_s() - began_s)
        return result

    @property
    def has_probes(self) -> bool:
        return all(profile.reports("probe") for profile in self.units.profiles.values())

    def can_sound_out(self, sender: str) -> bool:
        if self.has_probes and self.units.can_send(sender, "probe"):
            return True
        return self.rig.wiring == "mesh" and self.units.can_send(sender, self.rules.message)

    @contextmanager
    def sounding_out(self, sender: str) -> Iterator[Callable[[], Heard]]:
        """Yields a way to learn who is directly in range of the sender."""
        if self.has_probes and self.units.can_send(sender, "probe"):
            yield lambda: self._until_undisturbed(sender, self._probe)
            return
        # Without probes a message will do, once the paths by which it could be relayed are closed.
        settings = self._settings
        star = [
            setting if sender in (setting.unit_a, setting.unit_b) else closed
            for setting, closed in zip(settings, self.network.closed(), strict=True)
        ]
        self.set_paths(star, only_changes=True)
        yield lambda: self._until_undisturbed(sender, self._flood)
        self.set_paths(settings, only_changes=True)

    def make_safe(self) -> list[BenchError]:
        """Close every path and silence the horns, as far as the bench still allows."""
        faults = self.instruments.make_safe(self.network.closed())
        try:
            faults += [
                BenchError(f"unit '{n}' did not confirm its reset") for n in self.units.reset()
            ]
        except BenchError as fault:
            faults.append(fault)
        return faults

    def _sounds(self, message: Message) -> bool:
        profiles = self.units.profiles.values()
        return message == "alarm" or not all(profile.test_is_silent for profile in profiles)

    def _until_undisturbed(self, sender: str, attempt: Callable[[str], Heard | None]) -> Heard:
        for _ in range(_PROBE_ATTEMPTS):
            if self.access.should_stop():
                raise StopRequestedError
            if (heard := self._recovering(lambda: attempt(sender))) is not None:
                return heard
        raise BenchError(f"unit '{sender}': {_PROBE_ATTEMPTS} probes in a row were disturbed")

    def _probe(self, sender: str) -> Heard | None:
        protocol = self.site.protocol
        airtime_s = self.units.profiles[sender].airtime_s or protocol.probe_s
        self.meter.await_airtime(sender, airtime_s)
        self.units.ensure_standby()
        self.meter.spend_airtime(sender, airtime_s, over_s=airtime_s)
        events = probe(self.units, sender, max(protocol.frame_s, airtime_s))
        return None if events is None else {name: signal_level(e) for name, e in events.items()}

    def _flood(self, sender: str) -> Heard | None:
        rules = replace(self.rules, spare_units=frozenset())
        others = [name for name in self.units.names if name != sender]
        result = self.run_trial(self.prepare_trial(sender, others, rules))
        if result.void_reason or any(receiver.cause for receiver in result.receivers):
            return None
        return {r.receiver: r.rssi_dbm for r in result.receivers if r.latency_s is not None}

    def _recovering(self, step: Callable[[], T]) -> T:
        for _ in range(_RECOVERIES_IN_A_ROW):
            try:
                return step()
            except BenchError as fault:
                self._recover(fault)
        return step()

    def _recover(self, fault: BenchError) -> None:
        """Revive hung units, and find every unit again by its identity."""
        revived: set[str] = set()
        for pause_s in retry_pauses(self.rig.recovery_s):
            if self.access.should_stop():
                raise StopRequestedError
            sleep(self.clock, pause_s * self.clock.speed)
            for name in fault.names if isinstance(fault, SilentUnitsError) else ():
                if name not in revived and (outlet := self.units.described[name].power):
                    revived.add(name)
                    self.instruments.power(outlet, on=False)
                    self.instruments.power(outlet, on=True)
                    self.units.add_incident(name, "power-cycle", "switched off and on to revive it")
            try:
                devices = self.units.connect()
            except BenchError as error:
                fault = error
                continue
            for now, before in zip(devices, self.devices, strict=False):
                if now[3:] != before[3:]:
                    raise BenchError(f"unit '{now.name}' came back with other firmware")
            self._refuse_possible_swap()
            self.reconnections += 1
            return
        raise fault

    def _refuse_possible_swap(self) -> None:
        """Only on a mesh can a link check tell apart units that do not say who they are."""
        unknown = [
            name
            for name, unit in self.units.described.items()
            if not (self.units.profiles[name].commands.id or keeps_its_name(unit.port))
            and not (self.rig.wiring == "mesh" and self.can_sound_out(name))
        ]
        if len(unknown) > 1:
            raise BenchError(
                f"the ports were opened again, and '{unknown[0]}' and '{unknown[1]}' cannot say who"
                " they are; check that no two have changed places, or name ports as usb:SERIAL"
            )

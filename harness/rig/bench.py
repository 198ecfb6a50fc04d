"""An open bench, wired for one site."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from random import Random

from harness.drivers.clock import Clock, MonotonicClock, TrafficLog
from harness.drivers.ports import PortReader, ThreadedReader
from harness.errors import BenchError
from harness.evidence import Device, LinkReading
from harness.rig.attenuators import Attenuators
from harness.rig.consoles import Consoles
from harness.rig.description import Rig
from harness.rig.linkcheck import check_links_from
from harness.rig.trial import Trial
from harness.rig.units import Units
from harness.rig.wiring import Wiring
from harness.site.model import Site

_WAIT_WAKE_PERIODS = 3  # a whole number of them, so that the trigger's phase is uniform


@dataclass(frozen=True)
class Access:
    """A rig, with the clock and the way of reading ports that go with it."""

    rig: Rig
    clock: Clock
    reader: PortReader


def real_time_access(rig: Rig) -> Access:
    clock = MonotonicClock(rig.speed)
    return Access(rig, clock, ThreadedReader(clock))


@dataclass(frozen=True)
class Bench:
    site: Site
    rig: Rig
    wiring: Wiring
    units: Units
    attenuators: Attenuators
    traffic: TrafficLog
    devices: tuple[Device, ...]
    random: Random

    @property
    def emulated(self) -> bool:
        """The devices' own word counts too, so editing a rig file cannot remove the label."""
        return self.rig.emulated or any(device.emulated for device in self.devices)

    def check_links_from(self, sender: str) -> list[LinkReading]:
        deliveries, probes = self.wiring.deliveries, self.rig.probes
        return check_links_from(sender, self.units, deliveries, probes, self.site.protocol)

    def prepare_trial(self, origin: str) -> Trial:
        """Wait in standby for a random time, so that triggers cannot lock to the wake timers."""
        longest_wait_s = _WAIT_WAKE_PERIODS * self.site.protocol.wake_period_ms / 1000
        self.units.ensure_standby(self.random.uniform(0, longest_wait_s))
        # Scaled time magnifies the host's delays, while emulated units share one exact clock.
        return Trial(self.units, self.site, origin, use_device_time=self.rig.speed != 1)

    def make_safe(self) -> list[BenchError]:
        """Close every path and silence the horns, as far as the bench still allows."""
        faults = self.attenuators.set_maximum()
        try:
            for name in self.units.reset():
                faults.append(BenchError(f"unit '{name}' did not confirm its reset"))
        except BenchError as fault:
            faults.append(fault)
        return faults


@contextmanager
def open_bench(site: Site, access: Access, wiring: Wiring, seed: int) -> Iterator[Bench]:
    """Connect to every device and learn its identity. No setting is changed yet."""
    rig, clock = access.rig, access.clock
    random = Random(f"controller {seed}")
    traffic = TrafficLog(clock)
    with (
        closing(Consoles(access.reader, clock, rig.reply_timeout_s, traffic)) as consoles,
        closing(Attenuators(rig.instruments, wiring.settings, traffic)) as attenuators,
    ):
        consoles.open(wiring.units)
        units = Units(consoles, clock, random)
        devices = (*units.identify(wiring.units), *attenuators.identify())
        yield Bench(site, rig, wiring, units, attenuators, traffic, devices, random)

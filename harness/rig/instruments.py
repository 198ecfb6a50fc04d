"""The bench's instruments as one: every setting is read back, and every fault is retried."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TypeVar

from harness.drivers.clock import Clock, TrafficLog, sleep
from harness.drivers.instrument import Attenuator, Switch
from harness.drivers.instruments import find_driver
from harness.drivers.links import open_link
from harness.errors import BenchError
from harness.evidence import Device, PathSetting
from harness.rig.description import Outlet, Rig, range_of

T = TypeVar("T")
_POWER_OFF_S = 2.0


def retry_pauses(recovery_s: float) -> Iterator[float]:
    """No pause at first, then doubling ones that add up to about `recovery_s`."""
    yield 0.0
    pause_s = 0.5
    while recovery_s > 0:
        yield min(pause_s, recovery_s)
        recovery_s -= pause_s
        pause_s = min(2 * pause_s, 60)


class Instruments:
    def __init__(self, rig: Rig, clock: Clock, traffic: TrafficLog) -> None:
        self._rig = rig
        self._clock = clock
        self._described = {each.name: each for each in rig.instruments}
        self._kinds = {each.name: find_driver(each) for each in rig.instruments}
        self._links = {each.name: open_link(each, traffic) for each in rig.instruments}
        self._drivers = {name: kind.make(self._links[name]) for name, kind in self._kinds.items()}
        self._steps_db = {
            name: range_of(self._described[name])[1]
            for name, kind in self._kinds.items()
            if not kind.is_switch
        }
        self._identities: dict[str, Device] = {}
        self._settings: Sequence[PathSetting] = ()
        self.should_stop: Callable[[], bool] = lambda: False

    def close(self) -> None:
        for link in self._links.values():
            link.close()

    def identify(self, name: str) -> Device:
        """Opening a dead port succeeds, so only this shows that an instrument is there."""
        model, serial, firmware = self._drivers[name].identify()
        emulated = "EMULATED" in f"{model} {firmware}".upper()
        address = self._described[name].resource
        device = Device("instrument", name, address, model, serial, firmware, emulated)
        if self._identities.setdefault(name, device) != device:
            raise BenchError(f"instrument '{name}' is not the one that the campaign began with")
        return device

    def apply(self, settings: Sequence[PathSetting], only_changes: bool = False) -> None:
        known = set(self._settings) if only_changes else set()
        changes = [setting for setting in settings if setting not in known]
        self._settings = ()
        for setting in changes:
            self._persisting(setting.instrument, partial(self._set, setting))
        self._settings = settings
        settle_s = max((self._kinds[each.instrument].settle_s for each in changes), default=0)
        sleep(self._clock, settle_s)

    def mismatch(self, settings: Sequence[PathSetting] | None = None) -> str | None:
        """Read every channel back, and describe the first that is not as it was set."""
        for setting in self._settings if settings is None else settings:
            if found := self._persisting(setting.instrument, partial(self._mismatch, setting)):
                return found
        return None

    def make_safe(self, closed: Sequence[PathSetting]) -> list[BenchError]:
        """Close every path that can be closed, giving up on an instrument at its second fault."""
        faults: dict[str, BenchError] = {}
        self._settings = ()
        for setting in closed:
            name = setting.instrument
            if name in self._identities and name not in faults:
                try:
                    self._persisting(name, partial(self._set, setting), recovery_s=0)
                except BenchError as fault:
                    faults[name] = fault
        return list(faults.values())

    def power(self, outlet: Outlet, on: bool) -> None:
        name, channel = self._rig.outlet_of(outlet)
        driver, closed = self._drivers[name], on != outlet.inverted
        assert isinstance(driver, Switch)

        def switch() -> None:
            driver.switch(channel, closed)
            if driver.is_on(channel) not in (None, closed):
                raise BenchError(f"instrument '{name}', channel {channel} did not switch")

        self._persisting(name, switch)
        sleep(self._clock, 0.02 if on else _POWER_OFF_S)

    def _attenuator(self, name: str) -> Attenuator:
        driver = self._drivers[name]
        assert isinstance(driver, Attenuator)
        return driver

    def _set(self, setting: PathSetting) -> None:
        self._attenuator(setting.instrument).set_db(setting.channel, setting.attenuation_db)
        if mismatch := self._mismatch(setting):
            raise BenchError(mismatch)

    def _mismatch(self, setting: PathSetting) -> str | None:
        name = setting.instrument
        read_db = self._attenuator(name).read_db(setting.channel)
        if abs(read_db - setting.attenuation_db) < self._steps_db[name] / 2:
            return None
        return (
            f"instrument '{name}', channel {setting.channel} reads {read_db:g} dB, but was set to"
            f" {setting.attenuation_db:g} dB"
        )

    def _persisting(
        self, name: str, exchange: Callable[[], T], recovery_s: float | None = None
    ) -> T:
        try:
            return exchange()
        except BenchError as error:
            fault = error
        for pause_s in retry_pauses(self._rig.recovery_s if recovery_s is None else recovery_s):
            if pause_s and self.should_stop():
                break
            sleep(self._clock, pause_s * self._clock.speed)
            try:
                self._links[name].close()
                self.identify(name)  # whatever answers the new connection must be the same box
                return exchange()
            except BenchError as error:
                fault = error
        raise fault

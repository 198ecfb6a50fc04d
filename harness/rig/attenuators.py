"""The bench's attenuators as one: every setting is read back."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import TypeVar

from harness.drivers.clock import TrafficLog
from harness.drivers.minicircuits import MiniCircuitsMesh
from harness.drivers.visa import VisaLink
from harness.errors import BenchError
from harness.evidence import Device, PathSetting
from harness.rig.description import Instrument

T = TypeVar("T")


class Attenuators:
    def __init__(
        self,
        instruments: Sequence[Instrument],
        settings: Sequence[PathSetting],
        traffic: TrafficLog,
    ) -> None:
        self._instruments = {instrument.name: instrument for instrument in instruments}
        self._settings = settings
        self._drivers = {
            each.name: MiniCircuitsMesh(
                VisaLink(each.name, each.resource, each.visa_library, each.timeout_s, traffic)
            )
            for each in instruments
        }
        self._identities: dict[str, Device] = {}

    def identify(self) -> list[Device]:
        self._identities = {name: driver.identify() for name, driver in self._drivers.items()}
        return list(self._identities.values())

    def apply(self) -> None:
        for setting in self._settings:
            self._set(setting)

    def mismatch(self) -> str | None:
        """Read every channel back, and describe the first that is not as it was set."""
        return next(filter(None, map(self._mismatch, self._settings)), None)

    def set_maximum(self) -> list[BenchError]:
        """Close every path that can be closed, giving up on an instrument at its first fault."""
        faults: dict[str, BenchError] = {}
        for setting in self._settings:
            name = setting.instrument
            if name in self._identities and name not in faults:
                try:
                    self._set(setting._replace(attenuation_db=self._instruments[name].max_db))
                except BenchError as fault:
                    faults[name] = fault
        return list(faults.values())

    def close(self) -> None:
        for driver in self._drivers.values():
            driver.close()

    def _set(self, setting: PathSetting) -> None:
        driver = self._drivers[setting.instrument]
        command = partial(driver.set, setting.channel, setting.attenuation_db)
        self._with_one_retry(setting.instrument, command)
        if mismatch := self._mismatch(setting):
            raise BenchError(mismatch)

    def _mismatch(self, setting: PathSetting) -> str | None:
        name = setting.instrument
        read_db = self._with_one_retry(name, partial(self._drivers[name].read, setting.channel))
        if abs(read_db - setting.attenuation_db) < self._instruments[name].step_db / 2:
            return None
        return (
            f"instrument '{name}', channel {setting.channel} ('{setting.unit_a}' to"
            f" '{setting.unit_b}') reads {read_db:g} dB, but was set to"
            f" {setting.attenuation_db:g} dB"
        )

    def _with_one_retry(self, name: str, exchange: Callable[[], T]) -> T:
        with suppress(BenchError):
            return exchange()
        # The failure closed the connection. Whatever answers the new one must be the same box.
        if self._drivers[name].identify() != self._identities[name]:
            raise BenchError(f"instrument '{name}' is not the one that the campaign began with")
        return exchange()

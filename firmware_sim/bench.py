"""A whole emulated bench. Only its attenuators, or its building, decide who hears whom."""

from collections.abc import Callable
from random import Random

from firmware_sim.air import Air, Antenna, Radios
from firmware_sim.board import Board, Firmware, Settings
from firmware_sim.dialects import CONSOLES
from firmware_sim.instruments.base import Hardware
from firmware_sim.networks import Building, Hub, Mesh
from firmware_sim.scheduler import Scheduler
from firmware_sim.unit import Unit
from firmware_sim.wire import Device, Port


class EmulatedBench:
    def __init__(
        self, network: Mesh | Hub | Building, settings: Settings, radios: Radios, seed: str
    ) -> None:
        self.scheduler = Scheduler()
        self.network = network
        self.air = Air(self.scheduler, network.losses_db_from, radios, Random(f"air {seed}"))
        self.random = Random(f"faults {seed}")
        self.units: list[Unit] = []
        self.unit_ports: list[Port] = []
        self.attenuators: list[tuple[Port, Hardware]] = []
        self.instrument_ports: list[Port] = []
        self._settings = settings
        self._seed = seed

    def add_unit(
        self, firmware: Callable[[Board], Firmware], console: str, serial: str | None = None
    ) -> Unit:
        place = len(self.units)
        dialect, serial_form = CONSOLES[console]
        unit = Unit(
            serial or serial_form.format(place + 1),
            self._settings,
            self.scheduler,
            Antenna(self.air, place),
            Random(f"unit {place} {self._seed}"),
            firmware,
            dialect,
        )
        self.units.append(unit)
        self.unit_ports.append(Port(unit))
        return unit

    def add_instrument(self, device: Device, hardware: Hardware, is_switch: bool) -> None:
        self.instrument_ports.append(Port(device))
        if not is_switch:
            self.attenuators.append((self.instrument_ports[-1], hardware))

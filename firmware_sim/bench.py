"""A whole emulated bench. It is never told a site's links: only the attenuators decide them."""

from random import Random

from firmware_sim.air import Air, Antenna, LinkBudget
from firmware_sim.firmware import Settings
from firmware_sim.minicircuits import build_mesh
from firmware_sim.scheduler import Scheduler
from firmware_sim.unit import Unit


class EmulatedBench:
    def __init__(self, units: int, settings: Settings, budget: LinkBudget, seed: int) -> None:
        self.scheduler = Scheduler()
        self.mesh, self.attenuators = build_mesh(units)
        air = Air(self.scheduler, self.mesh.losses_db_from, budget, Random(f"air {seed}"))
        self.units = [
            Unit(
                f"EMU-{port + 1:03d}",
                settings,
                self.scheduler,
                Antenna(air, port),
                Random(f"unit {port} {seed}"),
            )
            for port in range(units)
        ]

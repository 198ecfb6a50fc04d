"""The one module that opens the emulator. From here on it is a set of devices like any other.

It is told how many units there are and how their firmware is set, and never the site's links.
"""

import math
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import tomli_w

from firmware_sim.air import LinkBudget
from firmware_sim.bench import EmulatedBench
from firmware_sim.firmware import Settings
from firmware_sim.mesh import FIXED_LOSS_DB
from firmware_sim.scheduler import Scheduler
from firmware_sim.server import HOST, Server
from firmware_sim.urlhandler import plug_in
from harness.drivers.ports import PollingReader
from harness.errors import BenchError, InputError, StorageError
from harness.rig.bench import Access
from harness.rig.description import Rig
from harness.site.model import Site

MAX_SPEED = 10_000
_RIG_FILE_HEADER = "# Written by `alarmrig emulate`, and valid only while it runs.\n"


class VirtualClock:
    speed = 1.0

    def __init__(self, scheduler: Scheduler) -> None:
        self._scheduler = scheduler

    def now_s(self) -> float:
        return self._scheduler.now_us / 1e6

    def wait(self, until_s: float) -> None:
        self._scheduler.run_until(max(math.ceil(until_s * 1e6), self._scheduler.now_us + 1))


def build_emulator(site: Site, seed: int) -> EmulatedBench:
    protocol = site.protocol
    settings = Settings(
        slot_us=round(protocol.slot_ms * 1000),
        holdoff_slots=protocol.holdoff_slots,
        wake_period_us=round(protocol.wake_period_ms * 1000),
        bursts=protocol.bursts,
    )
    budget = LinkBudget(site.radio.tx_power_dbm, site.radio.sensitivity_dbm)
    return EmulatedBench(len(site.units), settings, budget, seed)


@contextmanager
def virtual_time_access(site: Site, emulator: EmulatedBench) -> Iterator[Access]:
    """Reach an emulator in this process: consoles by a pyserial URL, instruments by loopback."""
    with closing(Server()) as server, plug_in(emulator) as urls:
        rig = Rig.model_validate(_describe(site, emulator, urls, server))
        clock = VirtualClock(emulator.scheduler)
        with server.in_background():
            yield Access(rig, clock, PollingReader(clock))


def serve_emulator(
    site: Site,
    directory: str | Path,
    *,
    seed: int = 0,
    speed: float = 1.0,
    tcp: bool = False,
    on_ready: Callable[[Path], None] = lambda rig_file: None,
    should_stop: Callable[[], bool] = lambda: False,
) -> None:
    """Serve an emulated bench for a site, and describe it in `directory`/rig.toml."""
    if not 0 < speed <= MAX_SPEED:
        raise InputError(f"the speed must be over 0 and at most {MAX_SPEED}, not {speed:g}")
    directory = Path(directory).absolute()
    rig_file = directory / "rig.toml"
    _prepare(rig_file)
    emulator = build_emulator(site, seed)
    with closing(Server()) as server:
        try:
            ports = _serve_consoles(server, emulator, directory, tcp or sys.platform == "win32")
            table = {"speed": speed} | _describe(site, emulator, ports, server)
        except OSError as error:
            raise BenchError(f"{directory}: cannot serve the bench: {error}") from None
        try:
            _publish(rig_file, _RIG_FILE_HEADER + tomli_w.dumps(table))
            on_ready(rig_file)
            server.run_in_scaled_time(emulator.scheduler, speed, should_stop)
        finally:
            rig_file.unlink(missing_ok=True)


def _prepare(rig_file: Path) -> None:
    try:
        rig_file.parent.mkdir(parents=True, exist_ok=True)
        if rig_file.exists() and not rig_file.read_bytes().startswith(_RIG_FILE_HEADER.encode()):
            raise InputError(f"{rig_file}: exists, and is not the emulator's; choose another --dir")
        rig_file.unlink(missing_ok=True)
    except OSError as error:
        raise StorageError(f"{rig_file}: cannot be written: {error.strerror}") from None


def _publish(rig_file: Path, text: str) -> None:
    """Clients wait for the file to appear, so it must appear whole."""
    draft = rig_file.with_name(".rig.toml.draft")
    try:
        draft.write_text(text, encoding="utf-8")
        draft.replace(rig_file)
    except OSError as error:
        raise StorageError(f"{rig_file}: cannot be written: {error.strerror}") from None


def _serve_consoles(
    server: Server, emulator: EmulatedBench, directory: Path, tcp: bool
) -> list[str]:
    if tcp:
        return [f"socket://{HOST}:{server.listen(unit)}" for unit in emulator.units]
    links = [directory / f"tty-{unit.firmware.serial}" for unit in emulator.units]
    for unit, link in zip(emulator.units, links, strict=True):
        server.open_pty(unit, link)
    return [str(link) for link in links]


def _describe(
    site: Site, emulator: EmulatedBench, ports: Sequence[str], server: Server
) -> dict[str, Any]:
    """Start serving the instruments, and return the rig file's table."""
    names = site.unit_names
    instruments, paths = [], []
    for number, attenuator in enumerate(emulator.attenuators, start=1):
        mesh = "mesh" if len(emulator.attenuators) == 1 else f"mesh-{number}"
        resource = f"TCPIP::{HOST}::{server.listen(attenuator)}::SOCKET"
        instruments.append({"name": mesh, "driver": "minicircuits-mesh", "resource": resource})
        paths += [
            {"between": [names[a], names[b]], "instrument": mesh, "channel": f"{block:02}:{output}"}
            for (block, output), (a, b) in attenuator.wiring.items()
            if max(a, b) < len(names)
        ]
    return {
        "format": 1,
        "name": "Emulated bench",
        "emulated": True,
        "fixed_loss_db": FIXED_LOSS_DB,
        "units": [
            {"name": name, "port": port, "serial": unit.firmware.serial}
            for name, port, unit in zip(names, ports, emulator.units, strict=True)
        ],
        "instruments": instruments,
        "paths": paths,
    }

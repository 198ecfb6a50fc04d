"""A Mini-Circuits mesh attenuator, as seen over its telnet port.

The commands and replies follow public drivers. What those do not show is invented here, and
marked so: docs/emulator.md lists it.
"""

import re
from collections.abc import Mapping
from itertools import combinations

from firmware_sim.mesh import POWER_UP_DB, Mesh
from firmware_sim.wire import Sink, line_sink

MAX_DB = 95.0
STEP_DB = 0.25
CHANNELS_PER_BLOCK = 4
MAX_BLOCKS = 99  # addresses have two digits

Channel = tuple[int, int]  # block address, channel number
Wiring = Mapping[Channel, tuple[int, int]]

_SIX_PORT_BLOCKS = ("AB AD BC AC", "BD AF BE AE", "CD DE EF", "BF CF DF CE")
SIX_PORT_WIRING: Wiring = {
    (block, channel): (ord(a) - ord("A"), ord(b) - ord("A"))
    for block, pairs in enumerate(_SIX_PORT_BLOCKS, start=1)
    for channel, (a, b) in enumerate(map(tuple, pairs.split()), start=1)
}

_ADDRESSED = re.compile(r":?(?:(\d\d|SL):)?(.*)")
_SET = re.compile(r"CHAN((?::\d)+):SETATT:(-?\d+(?:\.\d*)?)")
_READ = re.compile(r"CHAN:(\d):ATT\?")


class MeshAttenuator:
    def __init__(self, model: str, serial: str, mesh: Mesh, wiring: Wiring) -> None:
        self.wiring = wiring
        self._model = model
        self._serial = serial
        self._mesh = mesh
        self._blocks = range(1, max(block for block, _ in wiring) + 1)
        self._settings_db = {
            (block, channel): POWER_UP_DB
            for block in self._blocks
            for channel in range(1, CHANNELS_PER_BLOCK + 1)
        }

    def connect(self, send: Sink) -> Sink:
        send(b"\n")
        return line_sink(lambda command: send(f"{self.answer(command)}\r\n".encode()))

    def answer(self, command: str) -> str:
        parts = _ADDRESSED.fullmatch(command.upper())
        address, body = parts.groups() if parts else (None, "")
        if address in (None, "00"):
            if reply := self._identify(body):
                return f":00:{reply}" if address else reply
        elif setting := _SET.fullmatch(body):
            blocks = self._blocks if address == "SL" else [int(address)]
            numbers = setting[1].split(":")[1:]
            channels = [(block, int(number)) for block in blocks for number in numbers]
            return f":{address}:{self._set(channels, float(setting[2]))}"
        elif address != "SL" and (query := _READ.fullmatch(body)):
            setting_db = self._settings_db.get((int(address), int(query[1])))
            if setting_db is not None:
                return f"{address}:{setting_db}"
        return f"-99 Unrecognized Command. Model: {self._model} SN={self._serial}"

    def _identify(self, query: str) -> str | None:
        return {
            "MN?": f"MN={self._model}",
            "SN?": f"SN={self._serial}",
            "FIRMWARE?": "EMULATED",
            "NUMBEROFSLAVES?": str(len(self._blocks)),
        }.get(query)

    def _set(self, channels: list[Channel], wanted_db: float) -> int:
        # Invented: a bad channel or a negative value fails, and others go to the nearest step.
        if wanted_db < 0 or not all(channel in self._settings_db for channel in channels):
            return 0
        setting_db = round(min(wanted_db, MAX_DB) / STEP_DB) * STEP_DB
        for channel in channels:
            self._settings_db[channel] = setting_db
            if channel in self.wiring:
                self._mesh.set_attenuation(*self.wiring[channel], setting_db)
        return 2 if wanted_db > MAX_DB else 1


def build_mesh(units: int) -> tuple[Mesh, list[MeshAttenuator]]:
    """The six-port model where that is enough, else racks of its blocks wired in pair order."""
    if units <= 6:
        mesh = Mesh(6)
        return mesh, [MeshAttenuator("ZTMN-0695B-S", "00000000001", mesh, SIX_PORT_WIRING)]
    mesh = Mesh(units)
    racks: dict[int, dict[Channel, tuple[int, int]]] = {}
    for index, pair in enumerate(combinations(range(units), 2)):
        rack, place = divmod(index, MAX_BLOCKS * CHANNELS_PER_BLOCK)
        block, channel = divmod(place, CHANNELS_PER_BLOCK)
        racks.setdefault(rack + 1, {})[block + 1, channel + 1] = pair
    return mesh, [
        MeshAttenuator(f"EMULATED-MESH-{units}", f"{rack:011d}", mesh, wiring)
        for rack, wiring in racks.items()
    ]

"""Mini-Circuits mesh attenuators: a controller that fronts addressed four-channel blocks."""

import re

from harness.drivers.visa import VisaLink
from harness.evidence import Device

CHANNEL = re.compile(r"(0[1-9]|[1-9][0-9]):([1-4])")

_REFUSALS = {"0": "the instrument refused it", "2": "that is above the instrument's range"}


class MiniCircuitsMesh:
    def __init__(self, link: VisaLink) -> None:
        self._link = link

    def identify(self) -> Device:
        model, serial, firmware = (
            self._ask(f":00:{query}?", rf"(?::?00:)?(?:{query}[=:])?([ -~]+)")
            for query in ("MN", "SN", "FIRMWARE")
        )
        link = self._link
        emulated = "EMULATED" in firmware.upper()
        return Device("instrument", link.name, link.resource, model, serial, firmware, emulated)

    def set(self, channel: str, attenuation_db: float) -> None:
        block, number = channel.split(":")
        command = f":{block}:CHAN:{number}:SETATT:{attenuation_db:g}"
        status = self._ask(command, rf"(?::?{block}:)?([012])")
        if status in _REFUSALS:
            raise self._link.failure(command, _REFUSALS[status])

    def read(self, channel: str) -> float:
        block, number = channel.split(":")
        return float(self._ask(f":{block}:CHAN:{number}:ATT?", rf":?{block}:\s*(\d+(?:\.\d*)?)"))

    def close(self) -> None:
        self._link.close()

    def _ask(self, command: str, expected: str) -> str:
        reply = self._link.query(command)
        match = re.fullmatch(expected, reply)
        if match is None or "-99 Unrecognized Command" in reply:
            raise self._link.failure(command, f"unexpected reply {reply[:100]!r}")
        return match[1]

"""The reference console (docs/console.md)."""

import re
from binascii import crc_hqx

from firmware_sim.board import Accepted, Idle, Kind
from firmware_sim.unit import Unit

_COMMAND = re.compile(r"(id|status|alarm|test|probe|reset|stimulus|blank)(?: +([0-9a-z]{1,8}))?")


class ReferenceConsole:
    ends = b"\r\n"

    def __init__(self, unit: Unit) -> None:
        self._unit = unit
        self._booted_us = self._line_number = 0

    def boot(self) -> None:
        self._booted_us, self._line_number = self._unit.scheduler.now_us, 0
        self.print("boot")

    def execute(self, line: str) -> None:
        command = _COMMAND.fullmatch(line.lower())
        if command is None:
            self.print("error reason=unknown-command")
            return
        name, token = command[1], command[2] or "0"
        unit, firmware, more = self._unit, self._unit.firmware, ""
        if name == "status":
            more = f" state={firmware.state} radio={'busy' if firmware.busy else 'idle'}"
        elif name == "reset":
            firmware.reset()
        elif name == "id":
            more = f" serial={unit.serial} model={unit.model} firmware=1.0 console=1 emulated=1"
        elif name in ("stimulus", "blank"):
            unit.sense(token, smoke=name == "stimulus")
        elif not firmware.originate(Kind(name), token):
            self.print(f"error token={token} reason=busy")
            return
        self.print(f"ok token={token}{more}")

    def report(self, event: Accepted | Idle) -> None:
        if isinstance(event, Idle):
            self.print("idle" if event.bursts is None else f"idle bursts={event.bursts}")
            return
        (kind, origin, token, hops), heard = event
        text = f"{kind} origin={origin} token={token} hops={hops}"
        if heard is not None:
            text += f" rssi={heard.rssi_dbm}" + (
                f" channel={heard.channel}" if heard.channel else ""
            )
        self.print(text)

    def print(self, text: str) -> None:
        uptime_ms = (self._unit.scheduler.now_us - self._booted_us) // 1000
        body = f"{self._line_number} {uptime_ms} {text}".encode()
        self._line_number = (self._line_number + 1) % 65536
        self._unit.write(b"@%b*%04X\r\n" % (body, crc_hqx(body, 0xFFFF)))

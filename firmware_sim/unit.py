"""An alarm unit: the firmware behind the reference console (docs/console.md)."""

import re
from binascii import crc_hqx
from random import Random

from firmware_sim.board import Kind, Radio
from firmware_sim.firmware import Accepted, Firmware, Idle, Settings
from firmware_sim.scheduler import Scheduler
from firmware_sim.wire import Sink, line_sink

_COMMAND = re.compile(r"(id|status|alarm|test|probe|reset)(?: +([0-9a-z]{1,8}))?")


class Unit:
    def __init__(
        self, serial: str, settings: Settings, scheduler: Scheduler, radio: Radio, random: Random
    ) -> None:
        self._scheduler = scheduler
        self._send: Sink | None = None
        self.firmware = Firmware(serial, settings, scheduler, radio, random, self._report)
        self._announce_boot()

    def connect(self, send: Sink) -> Sink:
        """A console has one far end: a new client takes over from the last."""
        self._send = send
        return line_sink(self._execute)

    def reboot(self) -> None:
        self.firmware.reset()
        self._announce_boot()

    def _announce_boot(self) -> None:
        self._booted_us = self._scheduler.now_us
        self._line_number = 0
        self._print("boot")

    def _execute(self, line: str) -> None:
        command = _COMMAND.fullmatch(line.lower())
        if command is None:
            self._print("error reason=unknown-command")
            return
        name, token = command[1], command[2] or "0"
        firmware = self.firmware
        if name == "id":
            self._print(
                f"ok token={token} serial={firmware.serial} model=alarmrig-reference"
                " firmware=1.0 console=1 emulated=1"
            )
        elif name == "status":
            radio = "busy" if firmware.busy else "idle"
            self._print(f"ok token={token} state={firmware.state} radio={radio}")
        elif name == "reset":
            firmware.reset()
            self._print(f"ok token={token}")
        elif firmware.originate(Kind(name), token):
            self._print(f"ok token={token}")
        else:
            self._print(f"error token={token} reason=busy")

    def _report(self, event: Accepted | Idle) -> None:
        if isinstance(event, Idle):
            self._print("idle")
            return
        message = event.message
        text = f"{message.kind} origin={message.origin} token={message.token} hops={message.hops}"
        self._print(text if event.rssi_dbm is None else f"{text} rssi={event.rssi_dbm}")

    def _print(self, text: str) -> None:
        uptime_ms = (self._scheduler.now_us - self._booted_us) // 1000
        body = f"{self._line_number} {uptime_ms} {text}".encode()
        self._line_number = (self._line_number + 1) % 65536
        if self._send is not None:
            self._send(b"@%b*%04X\r\n" % (body, crc_hqx(body, 0xFFFF)))

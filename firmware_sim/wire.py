"""How an emulated device meets a byte stream, whatever carries it."""

import re
from collections.abc import Callable
from typing import Protocol

Sink = Callable[[bytes], None]

MAX_COMMAND_BYTES = 256
_LINE_END = re.compile(rb"[\r\n]")


class Device(Protocol):
    def connect(self, send: Sink) -> Sink:
        """Take the way to a new client, and return the way in for its bytes."""


def line_sink(on_line: Callable[[str], None]) -> Sink:
    """Gather bytes into commands ended by CR or LF. Blank lines are skipped."""
    unfinished = b""

    def receive(data: bytes) -> None:
        nonlocal unfinished
        *lines, unfinished = _LINE_END.split(unfinished + data)
        unfinished = unfinished[:MAX_COMMAND_BYTES]
        for line in lines:
            if command := line[:MAX_COMMAND_BYTES].decode("ascii", "replace").strip():
                on_line(command)

    return receive

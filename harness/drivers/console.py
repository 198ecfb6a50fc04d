"""The reference console (docs/console.md) without I/O: bytes in, checked lines out."""

import re
from binascii import crc_hqx
from typing import NamedTuple

MAX_LINE_BYTES = 4096
_LINE_NUMBERS = 65536

# Unanchored, since boot noise or a prompt may stand before a line.
_FRAME = re.compile(rb"@((\d{1,5}) (\d{1,20}) ([a-z]+)([ -)+-?A-~]*))\*([0-9A-Fa-f]{4})")
_LOOKS_DAMAGED = re.compile(rb"@\d|\*[0-9A-Fa-f]{4}\s*$|[^\x1b\t\r\n -~]")


class Line(NamedTuple):
    kind: str
    fields: dict[str, str]
    device_time_s: float
    lines_lost: bool  # between the last good line and this one


class Piece(NamedTuple):
    """One line as it came. Without `line` it is the firmware's other output, or is damaged."""

    raw: bytes
    line: Line | None = None
    damaged: bool = False


def encode_command(name: str, token: str) -> bytes:
    return f"{name} {token}\n".encode("ascii")


class ConsoleParser:
    def __init__(self) -> None:
        self._unfinished = b""
        self._next_number: int | None = None

    def feed(self, data: bytes) -> list[Piece]:
        buffer = self._unfinished + data
        pieces = []
        start = 0
        while True:
            end = buffer.find(b"\n", start, start + MAX_LINE_BYTES) + 1
            if end:
                pieces.append(self._parse(buffer[start:end]))
            elif len(buffer) - start >= MAX_LINE_BYTES:
                end = start + MAX_LINE_BYTES
                pieces.append(Piece(buffer[start:end], damaged=True))
            else:
                self._unfinished = buffer[start:]
                return pieces
            start = end

    def take_unfinished(self) -> bytes:
        unfinished, self._unfinished = self._unfinished, b""
        return unfinished

    def _parse(self, raw: bytes) -> Piece:
        frame = _FRAME.search(raw)
        if frame is None or crc_hqx(frame[1], 0xFFFF) != int(frame[6], 16):
            return Piece(raw, damaged=bool(_LOOKS_DAMAGED.search(raw)))
        number, kind = int(frame[2]), frame[4].decode()
        lines_lost = kind != "boot" and self._next_number not in (None, number)
        self._next_number = (number + 1) % _LINE_NUMBERS
        fields = dict(field.partition("=")[::2] for field in frame[5].decode().split())
        return Piece(raw, Line(kind, fields, int(frame[3]) / 1000, lines_lost))

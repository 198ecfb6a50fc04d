"""The emulator. Only these names are public: what a team's own firmware is written against."""

from firmware_sim.board import (
    Accepted,
    Board,
    Channel,
    Firmware,
    Idle,
    Kind,
    Message,
    Reception,
    State,
)
from firmware_sim.firmware import ReferenceFirmware

__all__ = [
    "Accepted",
    "Board",
    "Channel",
    "Firmware",
    "Idle",
    "Kind",
    "Message",
    "Reception",
    "ReferenceFirmware",
    "State",
]

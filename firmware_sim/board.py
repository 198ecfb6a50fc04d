"""What firmware can see and do: timers, a radio and a source of randomness."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, StrEnum, auto
from typing import Protocol


class Kind(StrEnum):
    ALARM = "alarm"
    TEST = "test"
    PROBE = "probe"


@dataclass(frozen=True, slots=True)
class Message:
    kind: Kind
    origin: str
    token: str
    hops: int


@dataclass(frozen=True, slots=True)
class Reception:
    message: Message
    rssi_dbm: int
    remaining_us: int  # until the burst, and so the frame, ends


class Channel(Enum):
    SILENT = auto()
    NOISE = auto()


class Cancellable(Protocol):
    def cancel(self) -> None: ...


class Timers(Protocol):
    def after(self, delay_us: int, action: Callable[[], None]) -> Cancellable: ...


class Radio(Protocol):
    def sample(self) -> Reception | Channel:
        """Listen for an instant."""

    def when_clear(self, action: Callable[[], None]) -> None:
        """Stay awake, and act once nothing is heard any more."""

    def transmit(self, message: Message, duration_us: int) -> None: ...

    def switch_off(self) -> None:
        """Cut a burst short, and stop waiting for a clear channel."""

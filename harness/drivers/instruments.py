"""Instrument drivers: one that speaks any dialect, a binary relay board, and users' own."""

import re
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from importlib.metadata import entry_points

from harness.drivers.dialects import DIALECTS, Dialect, Step, scpi_dialect
from harness.drivers.instrument import Attenuator, Identity, Instrument, Switch
from harness.drivers.links import Link
from harness.site.schema import suggestion

ENTRY_POINTS = "alarmrig.instruments"
_GENERIC = {"scpi": False, "scpi-supply": True}  # whether each is a switch
_MOST_SKIPPED_LINES = 40


class _Talker:
    def __init__(self, dialect: Dialect, link: Link) -> None:
        self._dialect = dialect
        self._link = link
        self._sent: deque[str] = deque(maxlen=4)
        link.terminator = dialect.terminator

    def identify(self) -> Identity:
        # A greeting is free text, and stands before the first reply.
        found = self._run(self._dialect.identify, {}, skip="(?!-99 ).*")
        model = found.get("model") or self._link.instrument.driver
        return model, found.get("serial") or "unknown", found.get("firmware") or "unknown"

    def _on_channel(
        self, steps: tuple[Step, ...], channel: str, **values: object
    ) -> dict[str, str]:
        parts = re.fullmatch(self._dialect.channel, channel)
        values |= parts.groupdict() if parts else {}
        values |= {"channel": channel, "one_channel": "1" if channel == "ALL" else channel}
        return self._run(steps, values, self._dialect.skip)

    def _run(
        self, steps: tuple[Step, ...], values: dict[str, object], skip: str | None
    ) -> dict[str, str]:
        found: dict[str, str] = {}
        line = None
        for send, expect in steps:
            if send is not None:
                self._sent.append(send.format_map(values))
                self._link.write(self._sent[-1])
                line = None
            if expect is not None:
                match = self._await(expect.format_map(values), skip, line)
                line = match.string
                found |= {name: text.strip() for name, text in match.groupdict().items() if text}
        return found

    def _await(self, pattern: str, skip: str | None, last_line: str | None) -> re.Match[str]:
        if last_line and (match := re.fullmatch(pattern, last_line)):
            return match
        for _ in range(_MOST_SKIPPED_LINES):
            line = self._link.read().lstrip("> \r")  # a prompt
            if not line or line in self._sent:  # some units echo
                continue
            if match := re.fullmatch(pattern, line):
                return match
            if not (skip and re.fullmatch(skip, line)):
                break
        raise self._link.failure(f"unexpected reply {line[:100]!r}")


class DialectAttenuator(_Talker):
    def set_db(self, channel: str, attenuation_db: float) -> None:
        self._on_channel(self._dialect.set, channel, db=attenuation_db)

    def read_db(self, channel: str) -> float:
        return float(self._on_channel(self._dialect.read, channel)["value"])


class DialectSwitch(_Talker):
    def switch(self, channel: str, on: bool) -> None:
        self._on_channel(self._dialect.set, channel, state=self._dialect.states[on])

    def is_on(self, channel: str) -> bool:
        return self._on_channel(self._dialect.read, channel)["value"].upper() in ("ON", "1")


class LcusRelay:
    """It has no identity, and boards differ too much in their status reply to read one."""

    def __init__(self, link: Link) -> None:
        self._link = link

    def identify(self) -> Identity:
        self._link.write(b"")  # opens the port
        return "LCUS relay board", "unknown", "unknown"

    def switch(self, channel: str, on: bool) -> None:
        frame = bytes([0xA0, int(channel), on])
        self._link.write(frame + bytes([sum(frame) % 256]))

    def is_on(self, channel: str) -> None:
        return None


@dataclass(frozen=True)
class DriverKind:
    make: Callable[[Link], Attenuator | Switch]
    is_switch: bool
    channel: str = r"[\w:.-]{1,32}"
    example_channel: str = "1"
    max_db: float | None = None
    step_db: float | None = None
    settle_s: float = 0.0
    http: bool = True


def find_driver(instrument: Instrument) -> DriverKind:
    """Raises ValueError, for the rig file's reader to place."""
    name = instrument.driver
    if (name in _GENERIC) != (instrument.commands is not None):
        raise ValueError("'commands' goes with the drivers 'scpi' and 'scpi-supply', which need it")
    if instrument.commands is not None:
        return _of_dialect(scpi_dialect(instrument.commands, _GENERIC[name]))
    if name in DIALECTS:
        return _of_dialect(DIALECTS[name])
    if name == "lcus":
        return DriverKind(LcusRelay, is_switch=True, channel="[1-8]", http=False)
    added = {entry.name.lower(): entry for entry in entry_points(group=ENTRY_POINTS)}
    if name not in added:
        known = [*DIALECTS, "lcus", *_GENERIC, *added]
        raise ValueError(f"there is no driver '{name}'; {suggestion(name, known)}")
    try:
        driver = added[name].load()
    except Exception as error:
        raise ValueError(f"the driver '{name}' cannot be loaded: {error!r}") from None
    return DriverKind(driver, is_switch=hasattr(driver, "switch"))


def _of_dialect(dialect: Dialect) -> DriverKind:
    make: Callable[[Link], Attenuator | Switch] = partial(DialectAttenuator, dialect)
    if dialect.is_switch:
        make = partial(DialectSwitch, dialect)
    return DriverKind(
        make,
        dialect.is_switch,
        dialect.channel,
        dialect.example_channel,
        dialect.max_db,
        dialect.step_db,
        dialect.settle_s,
        dialect.http,
    )

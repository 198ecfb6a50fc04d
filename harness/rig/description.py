"""A rig file: the units, the instruments, and which channel joins which pair (docs/rigs.md)."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from harness.drivers.minicircuits import CHANNEL
from harness.site.files import read_table
from harness.site.schema import (
    FILE_FORMAT,
    MAX_UNITS,
    AnyCase,
    Format,
    Name,
    NamePair,
    Names,
    Number,
    Table,
    Text,
    Whole,
)


class RigUnit(Table):
    name: Name
    port: Text
    baud: Whole = Field(default=115200, ge=50, le=20_000_000)
    serial: Text | None = None


class Instrument(Table):
    name: Name
    driver: Annotated[Literal["minicircuits-mesh"], AnyCase]
    resource: Text
    visa_library: Text = "@py"
    max_db: Number = Field(default=95.0, gt=0, le=200)
    step_db: Number = Field(default=0.25, ge=0.01, le=20)
    timeout_s: Number = Field(default=2.0, ge=0.01, le=60)

    @model_validator(mode="after")
    def _check_resource(self) -> Self:
        # A vendor's VISA also takes aliases, which only it can check.
        if self.visa_library == "@py" and "::" not in self.resource:
            raise ValueError(
                f"'{self.resource}' is not a VISA resource; one looks like TCPIP::HOST::23::SOCKET"
            )
        return self


class RfPath(Table):
    between: NamePair
    instrument: Name
    channel: Text
    fixed_loss_db: Number | None = Field(default=None, ge=0, le=200)

    @field_validator("channel")
    @classmethod
    def _check_channel(cls, channel: str) -> str:
        padded = channel.zfill(4)
        if not CHANNEL.fullmatch(padded):
            raise ValueError(f'should be a block and a channel, as in "01:3", not {channel!r}')
        return padded


class Rig(Table):
    format: Format = FILE_FORMAT
    name: Name = "Unnamed bench"
    emulated: bool = False
    speed: Number = Field(default=1.0, gt=0, le=10_000)
    fixed_loss_db: Number | None = Field(default=None, ge=0, le=200)
    margin_db: Number = Field(default=20.0, gt=0, le=100)
    probes: Whole = Field(default=5, ge=1, le=1000)
    block_trials: Whole = Field(default=50, ge=1, le=100_000)
    reply_timeout_s: Number = Field(default=2.0, ge=0.01, le=60)
    units: tuple[RigUnit, ...]
    instruments: tuple[Instrument, ...]
    paths: tuple[RfPath, ...]

    @model_validator(mode="after")
    def _check_whole(self) -> Self:
        if not 2 <= len(self.units) <= MAX_UNITS:
            raise ValueError(f"units: a bench has 2 to {MAX_UNITS} units, not {len(self.units)}")
        if self.speed != 1 and not self.emulated:
            raise ValueError("speed: only an emulated bench can run at another speed than 1")
        ports: dict[str, str] = {}
        for number, unit in enumerate(self.units, start=1):
            if (first := ports.setdefault(unit.port, unit.name)) != unit.name:
                raise ValueError(f"units, entry {number}: '{first}' already has port {unit.port}")
        self.resolved_paths()
        return self

    def resolved_paths(self) -> list[RfPath]:
        """The paths, with every name spelt as it was declared and every fixed loss filled in."""
        units = Names("unit", (unit.name for unit in self.units))
        instruments = Names("instrument", (instrument.name for instrument in self.instruments))
        first_use: dict[object, int] = {}
        resolved = []
        for number, path in enumerate(self.paths, start=1):
            place = f"paths, entry {number}"
            a, b = (units.find(end, place) for end in path.between)
            instrument = instruments.find(path.instrument, place)
            if a == b:
                raise ValueError(f"{place}: '{a}' is joined to itself")
            if (first := first_use.setdefault(frozenset((a, b)), number)) != number:
                raise ValueError(f"{place}: entry {first} already joins '{a}' and '{b}'")
            if (first := first_use.setdefault((instrument, path.channel), number)) != number:
                raise ValueError(f"{place}: entry {first} already uses channel {path.channel}")
            loss_db = self.fixed_loss_db if path.fixed_loss_db is None else path.fixed_loss_db
            if loss_db is None:
                raise ValueError(f"{place}: fixed_loss_db is missing, here or at the file's top")
            update = {"between": (a, b), "instrument": instrument, "fixed_loss_db": loss_db}
            resolved.append(path.model_copy(update=update))
        return resolved


def load_rig(path: str | Path) -> Rig:
    """Read a rig file. Nothing on the bench is touched."""
    return read_table(Path(path), Rig)

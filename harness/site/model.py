"""A site: the installation to be qualified (docs/sites.md)."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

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
    Whole,
)

EDGE_WIDTH_DB = 0.7
# A link that fails less often than this counts as solid, and one that works less often as absent.
NEGLIGIBLE = 1e-9


class Unit(Table):
    name: Name
    role: Annotated[Literal["alarm", "repeater"], AnyCase] = "alarm"

    @classmethod
    def expand_shorthand(cls, value: Any) -> Any:
        return {"name": value} if isinstance(value, str | int) else value


class Link(Table):
    between: NamePair | None = None
    sender: Name | None = Field(default=None, alias="from")
    to: Name | None = None
    loss_db: Number | None = Field(default=None, ge=0, le=500)
    delivery: Number | None = Field(default=None, ge=0, le=1)
    uncertain: bool = False

    @classmethod
    def expand_shorthand(cls, value: Any) -> Any:
        return value if isinstance(value, dict | Link) else {"between": value}

    @model_validator(mode="after")
    def _check_combination(self) -> Self:
        given = (self.between is not None, self.sender is not None, self.to is not None)
        if given not in ((True, False, False), (False, True, True)):
            raise ValueError("give either 'between', or both 'from' and 'to'")
        if (self.loss_db is not None) + (self.delivery is not None) + self.uncertain > 1:
            raise ValueError("give only one of 'loss_db', 'delivery' and 'uncertain'")
        return self

    @property
    def one_way(self) -> bool:
        return self.between is None

    @property
    def ends(self) -> tuple[str, str]:
        return self.between or (str(self.sender), str(self.to))

    def __str__(self) -> str:
        a, b = self.ends
        return f"from '{a}' to '{b}'" if self.one_way else f"between '{a}' and '{b}'"


class Criteria(Table):
    max_failure_probability: Number = Field(default=0.1, ge=1e-6, lt=1)
    confidence: Number = Field(default=0.95, ge=0.5, lt=1)
    deadline_s: Number = Field(default=20.0, gt=0, le=3600)
    model_tolerance: Number = Field(default=0.01, gt=0, lt=1)
    require_agreement: bool = False


class Protocol(Table):
    slot_ms: Number = Field(default=25.0, ge=0.1, le=10_000)
    holdoff_slots: Whole = Field(default=16, ge=1, le=256)
    wake_period_ms: Number = Field(default=334.2, ge=1, le=60_000)
    bursts: Whole = Field(default=1, ge=1, le=16)

    @property
    def wake_slots(self) -> float:
        return round(self.wake_period_ms / self.slot_ms, 9)  # 2.1 / 0.7 must not round up to 4

    @property
    def frame_slots(self) -> int:
        return 2 * self.holdoff_slots + math.ceil(self.wake_slots)

    @property
    def frame_s(self) -> float:
        return self.frame_slots * self.slot_ms / 1000


class Radio(Table):
    tx_power_dbm: Number = Field(default=5.0, ge=-50, le=50)
    sensitivity_dbm: Number = Field(default=-105.0, ge=-180, le=0)

    @property
    def budget_db(self) -> float:
        """The path loss at which a link is up half of the time."""
        return self.tx_power_dbm - self.sensitivity_dbm

    def delivery_at(self, loss_db: float) -> float:
        """How often a link with this loss is up, in still air."""
        delivery = 0.5 + 0.5 * math.tanh((self.budget_db - loss_db) / EDGE_WIDTH_DB / 2)
        return _snap(delivery)

    def loss_db_for(self, delivery: float) -> float:
        return self.budget_db - EDGE_WIDTH_DB * math.log(delivery / (1 - delivery))


def _snap(delivery: float) -> float:
    return float(round(delivery)) if min(delivery, 1 - delivery) < NEGLIGIBLE else delivery


class Site(Table):
    format: Format = FILE_FORMAT
    name: Name = "Unnamed site"
    units: tuple[Unit, ...]
    links: tuple[Link, ...]
    criteria: Criteria = Criteria()
    protocol: Protocol = Protocol()
    radio: Radio = Radio()

    @field_validator("units")
    @classmethod
    def _check_units(cls, units: tuple[Unit, ...]) -> tuple[Unit, ...]:
        if len(units) > MAX_UNITS:
            raise ValueError(f"{len(units)} units are over the limit of {MAX_UNITS}")
        if sum(unit.role == "alarm" for unit in units) < 2:
            raise ValueError("a site needs at least two alarm units; repeaters do not count")
        Names("unit", (unit.name for unit in units))
        return units

    @field_validator("links")
    @classmethod
    def _resolve_links(cls, links: tuple[Link, ...], info: ValidationInfo) -> tuple[Link, ...]:
        """Spell each end as its unit is spelt, and refuse loops and repeats."""
        if "units" not in info.data:
            return links
        names = Names("unit", (unit.name for unit in info.data["units"]))
        first_listed: dict[tuple[str, str], int] = {}
        resolved = []
        for number, link in enumerate(links, start=1):
            place = f"links, entry {number}"
            a, b = (names.find(end, place) for end in link.ends)
            if a == b:
                raise ValueError(f"{place}: '{a}' is linked to itself")
            for direction in [(a, b)] if link.one_way else [(a, b), (b, a)]:
                if (first := first_listed.setdefault(direction, number)) != number:
                    raise ValueError(f"{place}: entry {first} already links '{a}' and '{b}'")
            ends = {"sender": a, "to": b} if link.one_way else {"between": (a, b)}
            resolved.append(link.model_copy(update=ends))
        return tuple(resolved)

    @property
    def unit_names(self) -> list[str]:
        return [unit.name for unit in self.units]

    @property
    def alarm_names(self) -> list[str]:
        """The units that are origins and required receivers."""
        return [unit.name for unit in self.units if unit.role == "alarm"]

    @property
    def pairs(self) -> list[tuple[str, str]]:
        alarms = self.alarm_names
        return [(a, b) for a in alarms for b in alarms if a != b]

    def delivery_of(self, link: Link) -> float:
        """The share of frames in which a link is up."""
        if link.loss_db is not None:
            return self.radio.delivery_at(link.loss_db)
        return 1.0 if link.delivery is None else _snap(link.delivery)

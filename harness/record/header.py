"""What a record says about its campaign as a whole, and the marks of the file format."""

from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from harness.evidence import Device, PairPlan, PathSetting
from harness.site.model import Site

APPLICATION_ID = 0x414C524D  # "ALRM"
RECORD_FORMAT = 1
MAX_TRIALS = 10_000_000


@dataclass(frozen=True)
class Plan:
    """Everything that is decided before the bench is touched."""

    site: Site
    seed: int
    origins: tuple[str, ...]
    fixed_trials: int | None
    max_trials: int  # valid trials for each origin
    pairs: tuple[PairPlan, ...]
    no_prediction: str | None


@dataclass(frozen=True)
class Header:
    id: str
    alarmrig_version: str
    started_at: str
    plan: Plan
    rig: dict[str, Any]
    emulated: bool
    devices: tuple[Device, ...]
    paths: tuple[PathSetting, ...]


def utc_now() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds")

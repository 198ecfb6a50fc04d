"""What a bench observes: the values that pass from the rig, through the record, to a report."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Literal, NamedTuple


class Outcome(StrEnum):
    RECEIVED = "received"
    LATE = "late"
    MISSED = "missed"
    UNRESOLVED = "unresolved"  # in a void trial, and not known to have received


class Verdict(StrEnum):
    ACCEPT = "accept"
    REJECT = "reject"
    INCONCLUSIVE = "inconclusive"


class End(StrEnum):
    """Why a campaign stopped."""

    FINISHED = "finished"
    LINK_CHECK = "link-check"
    INTERRUPTED = "interrupted"
    BENCH_FAULT = "bench-fault"


Phase = Literal["before", "after"]


class ReceiverResult(NamedTuple):
    receiver: str
    outcome: Outcome
    cause: str | None = None  # of a miss that is not simply the radio's
    latency_s: float | None = None
    hops: int | None = None
    rssi_dbm: float | None = None


@dataclass(frozen=True)
class TrialResult:
    origin: str
    receivers: tuple[ReceiverResult, ...]
    void_reason: str | None = None


class Incident(NamedTuple):
    time_s: float
    device: str
    kind: str
    detail: str


class Traffic(NamedTuple):
    time_s: float
    device: str
    direction: Literal["sent", "received"]
    data: bytes


class Device(NamedTuple):
    kind: Literal["unit", "instrument"]
    name: str
    address: str
    model: str
    serial: str
    firmware: str
    emulated: bool


class LinkReading(NamedTuple):
    sender: str
    receiver: str
    expected: float  # the share of probes that should be heard
    probes: int
    heard: int
    rssi_dbm: float | None
    passed: bool


class PathSetting(NamedTuple):
    unit_a: str
    unit_b: str
    instrument: str
    channel: str
    attenuation_db: float
    loss_db: float  # with the path's fixed loss


class PairPlan(NamedTuple):
    """What is fixed about a pair before the first trial."""

    origin: str
    receiver: str
    predicted: float | None
    published: float | None
    reject_share: float  # of the risk of a false rejection


@dataclass
class PairCounts:
    trials: int = 0  # valid ones
    failures: int = 0  # missed or late
    late: int = 0
    unresolved: int = 0
    received_in_void: int = 0

    def add(self, outcome: Outcome, void: bool, times: int = 1) -> None:
        if not void:
            self.trials += times
            self.failures += times * (outcome is not Outcome.RECEIVED)
            self.late += times * (outcome is Outcome.LATE)
        elif outcome is Outcome.RECEIVED:
            self.received_in_void += times
        else:
            self.unresolved += times

"""Reads a trial log that was made elsewhere, all or nothing, and writes a blank one."""

import logging
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from harness.errors import InputError
from harness.evidence import Outcome, ReceiverResult
from harness.site.model import Site
from harness.site.schema import Names
from harness.site.tables import Grid, Row
from harness.site.times import Times

LOG_COLUMNS = ("trial", "origin", "receiver", "received", "latency_s", "time")
_ALIASES = {"latency": "latency_s", "timestamp": "time", "date": "time", "datetime": "time"}
_NO_LATENCY = ("", "-", "n/a", "na", "nan", "null", "none")
_MAX_LOG_BYTES = 200_000_000

log = logging.getLogger(__name__)


@dataclass(slots=True)
class LoggedTrial:
    label: str
    origin: str
    first_row: int
    started_at: str | None = None
    results: dict[str, ReceiverResult] = field(default_factory=dict)
    blank_row: int | None = None
    emulated: bool = False


def read_log(path: Path, site: Site) -> list[LoggedTrial]:
    """The trials in the order of their numbers or, where those are not numbers, of the file."""
    units, alarms = Names("unit", site.unit_names), site.alarm_names
    trials: dict[tuple[str, str], LoggedTrial] = {}
    times = Times()
    timed: list[LoggedTrial] = []
    for row in _rows(path):
        if row.optional_text("status").casefold() in ("void", "dropped"):
            raise row.problem("status", "a log cannot hold void trials; enter 'no' where in doubt")
        if "evidence" in row.columns and row.optional_text("condition"):
            raise row.problem("condition", "a log can hold the site only as it is written")
        label, origin = _label(row.text("trial")), row.name("origin", units)
        receiver = row.name("receiver", units)
        if origin not in alarms:
            raise row.problem("origin", f"'{origin}' is a repeater, and cannot raise an alarm")
        if (label, origin) not in trials:
            trials[label, origin] = LoggedTrial(label, origin, row.number)
        trial = trials[label, origin]
        trial.emulated |= "emulated" in row.optional_text("evidence").casefold()
        if receiver == origin or receiver not in alarms:
            continue
        if not row.optional_text("received"):
            trial.blank_row = trial.blank_row or row.number
            continue
        if receiver in trial.results:
            raise row.problem("receiver", f"trial {label} from '{origin}' has '{receiver}' twice")
        trial.results[receiver] = _result(row, receiver, site.criteria.deadline_s)
        if row.optional_text("time") and trial.started_at is None:
            trial.started_at = ""
            times.add(row, "time")
            timed.append(trial)
    for trial, started_at in zip(timed, times.resolve(), strict=True):
        trial.started_at = started_at
    ordered = list(trials.values())
    if all(trial.label.isdecimal() for trial in ordered):
        ordered.sort(key=lambda trial: int(trial.label))
        _warn_of_gaps(path, ordered)
    return _whole_trials(path, ordered, alarms)


def blank_rows(site: Site, trials: int) -> Iterator[tuple[object, ...]]:
    alarms = site.alarm_names
    for number, origin in enumerate(alarms * trials, start=1):
        yield from ((number, origin, each, None, None, None) for each in alarms if each != origin)


def _rows(path: Path) -> Iterator[Row]:
    grid = Grid(path, _MAX_LOG_BYTES)
    exported = ("status", "condition", "evidence")  # by `report`
    found, rows = grid.rows(LOG_COLUMNS[:4], (*LOG_COLUMNS[4:], "latency_ms", *exported), _ALIASES)
    for name in () if found & {"latency_s", "latency_ms"} else grid.other_columns:
        # Passing over it would count every late alarm as in time.
        if re.search("lat[ae]n|delay|second|elapsed|_m?s$", name):
            raise InputError(
                f"{path}: column '{name}': name it latency_s or latency_ms, or remove it"
            )
    return rows


def _label(text: str) -> str:
    number = re.fullmatch(r"0*([0-9]{1,18})(?:[.,]0+)?", text)
    return number[1] if number else text[:100]


def _result(row: Row, receiver: str, deadline_s: float) -> ReceiverResult:
    latency_s = None
    for column, per_second in (("latency_ms", 1000), ("latency_s", 1)):
        if row.optional_text(column).casefold() not in _NO_LATENCY:
            latency_s = row.quantity(column, 0, 1e6 * per_second) / per_second
    if not row.flag("received"):
        return ReceiverResult(receiver, Outcome.MISSED)
    late = latency_s is not None and latency_s > deadline_s
    return ReceiverResult(receiver, Outcome.LATE if late else Outcome.RECEIVED, None, latency_s)


def _whole_trials(path: Path, trials: list[LoggedTrial], alarms: list[str]) -> list[LoggedTrial]:
    """A sheet may end in trials that were never made. Any other gap is an error."""
    last_made = {trial.origin: place for place, trial in enumerate(trials) if trial.results}
    made = [
        trial
        for place, trial in enumerate(trials)
        if place <= last_made.get(trial.origin, -1) or not trial.blank_row
    ]
    for trial in made:
        for name in alarms:
            if name != trial.origin and name not in trial.results:
                raise InputError(
                    f"{path}: row {trial.blank_row or trial.first_row}, column 'received': trial"
                    f" {trial.label} from '{trial.origin}' has no result for '{name}'. Enter 'no'"
                    " unless it is known to have sounded"
                )
    if not made:
        raise InputError(f"{path}: holds no trial")
    return made


def _warn_of_gaps(path: Path, trials: list[LoggedTrial]) -> None:
    numbers = {int(trial.label) for trial in trials}
    if numbers and (absent := max(numbers) - min(numbers) + 1 - len(numbers)):
        first = min(number + 1 for number in numbers if number + 1 not in numbers)
        log.warning(
            "%s: %d trial numbers are absent, from %d on; if failed trials were left out, the"
            " verdict is wrong",
            *(path, absent, first),
        )

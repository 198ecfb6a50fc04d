"""Reads a trial log that was made elsewhere, all or nothing, and writes a blank one."""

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
_ALIASES = {"latency": "latency_s", "timestamp": "time", "datetime": "time"}
_NO_LATENCY = ("", "-", "n/a", "na", "nan", "null", "none")
_LIKE_A_LATENCY = re.compile("lat[ae]n|delay|second|elapsed|duration|respon.*time|_m?s$")
_MAX_LOG_BYTES = 200_000_000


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
    rows, like_latencies = _rows(path)
    for row in rows:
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
            if any(map(row.optional_text, ("time", "latency_s", "latency_ms"))):
                raise row.problem("received", "is empty, though the row has a time; enter a result")
            trial.blank_row = trial.blank_row or row.number
            continue
        if receiver in trial.results:
            raise row.problem("receiver", f"trial {label} from '{origin}' has '{receiver}' twice")
        trial.results[receiver] = _result(row, receiver, site.criteria.deadline_s, like_latencies)
        if trial.started_at is None and times.add(row):
            trial.started_at = ""
            timed.append(trial)
    for trial, started_at in zip(timed, times.resolve(), strict=True):
        trial.started_at = started_at
    ordered = list(trials.values())
    if all(trial.label.isdecimal() for trial in ordered):
        ordered.sort(key=lambda trial: int(trial.label))
    return _whole_trials(path, ordered, alarms)


def blank_rows(site: Site, trials: int) -> Iterator[tuple[object, ...]]:
    alarms = site.alarm_names
    for number, origin in enumerate(alarms * trials, start=1):
        yield from ((number, origin, each, None, None, None) for each in alarms if each != origin)


def _rows(path: Path) -> tuple[Iterator[Row], list[str]]:
    """The rows, and the unknown columns that may hold a latency."""
    grid = Grid(path, _MAX_LOG_BYTES)
    exported = ("status", "condition", "evidence")  # by `report`
    optional = (*LOG_COLUMNS[4:], "latency_ms", "date", *exported)
    _, rows = grid.rows(LOG_COLUMNS[:4], optional, _ALIASES)
    return rows, list(filter(_LIKE_A_LATENCY.search, grid.other_columns))


def _label(text: str) -> str:
    number = re.fullmatch(r"0*([0-9]{1,18})(?:[.,]0+)?", text)
    return number[1] if number else text[:100]


def _result(
    row: Row, receiver: str, deadline_s: float, like_latencies: list[str]
) -> ReceiverResult:
    latencies_s = [
        row.quantity(f"latency_{unit}", 0, 1e6 * per_second, unit) / per_second
        for unit, per_second in (("ms", 1000), ("s", 1))
        if row.optional_text(f"latency_{unit}").casefold() not in _NO_LATENCY
    ]
    if not row.flag("received"):
        return ReceiverResult(receiver, Outcome.MISSED)
    latency_s = max(latencies_s, default=None)
    for column in like_latencies if latency_s is None else ():
        if row.optional_text(column):  # passing over it would count a late alarm as in time
            raise row.problem(column, "name it latency_s or latency_ms, or remove it")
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


def absent_numbers(trials: list[LoggedTrial]) -> str | None:
    """Describes any gaps in the numbering, where failed trials may have been left out."""
    if not all(trial.label.isdecimal() for trial in trials):
        return None
    numbers = {int(trial.label) for trial in trials}
    if not (absent := max(numbers) - min(numbers) + 1 - len(numbers)):
        return None
    first = min(number + 1 for number in numbers if number + 1 not in numbers)
    return f"skips {absent:,} of its trial numbers, from {first} on"

"""Reads a record, also while its campaign is running."""

import json
import sqlite3
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Self, get_args

from harness.errors import InputError
from harness.evidence import (
    Device,
    End,
    LinkReading,
    Outcome,
    PairCounts,
    PairPlan,
    PathSetting,
    Phase,
)
from harness.record.header import APPLICATION_ID, RECORD_FORMAT, Header, Plan
from harness.site.model import Site
from harness.site.schema import suggestion

if TYPE_CHECKING:
    import pandas as pd

TableName = Literal[
    "trials", "outcomes", "pairs", "link_checks", "paths", "devices", "incidents", "traffic"
]
_OUTCOMES = """
    SELECT trial, origin, receiver, status, outcome, cause, latency_s, hops, rssi_dbm
    FROM outcomes JOIN trials USING (trial)"""


class Ending(NamedTuple):
    at: str
    reason: End
    detail: str | None


class RecordReader:
    """One consistent view of the record, as it was when it was opened."""

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        if not self.path.is_file():
            raise InputError(f"{path}: there is no such record")
        with self._reading():
            uri = f"{self.path.absolute().as_uri()}?mode=ro"
            self._db = sqlite3.connect(uri, uri=True, isolation_level=None)
        try:
            self._rows("BEGIN")
            self._check_format()
            with self._reading():
                self.header = self._read_header()
        except InputError:
            self._db.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._db.close()

    def ending(self) -> Ending | None:
        [(at, reason, detail)] = self._rows("SELECT ended_at, end_reason, end_detail FROM campaign")
        with self._reading():
            return None if reason is None else Ending(at, End(reason), detail)

    def link_readings(self, phase: Phase) -> list[LinkReading]:
        rows = self._rows("SELECT * FROM link_checks WHERE phase = ?", phase)
        return [LinkReading(*row[1:]) for row in rows]

    def valid_trials(self) -> int:
        return int(self._rows("SELECT count(*) FROM trials WHERE status = 'valid'")[0][0])

    def void_reasons(self) -> dict[str, int]:
        query = "SELECT void_reason, count(*) FROM trials WHERE status != 'valid' GROUP BY 1"
        return dict(self._rows(query))

    def incident_counts(self) -> list[tuple[str, str, str, int]]:
        return self._rows("SELECT kind, device, detail, count(*) FROM incidents GROUP BY 1, 2, 3")

    def pair_counts(self) -> list[PairCounts]:
        """In the order of the plan's pairs. A missing outcome is never a success."""
        pairs = self.header.plan.pairs
        counts = {(pair.origin, pair.receiver): PairCounts() for pair in pairs}
        seen: Counter[tuple[str, str, str]] = Counter()
        outcomes = self._rows(
            "SELECT origin, receiver, status, outcome, count(*) FROM outcomes"
            " JOIN trials USING (trial) WHERE status != 'dropped' GROUP BY 1, 2, 3, 4"
        )
        with self._reading():
            for origin, receiver, status, outcome, times in outcomes:
                counts[origin, receiver].add(Outcome(outcome), status != "valid", times)
                seen[origin, receiver, status] += times
        begun = self._rows(
            "SELECT origin, status, count(*) FROM trials WHERE status != 'dropped' GROUP BY 1, 2"
        )
        for origin, status, trials in begun:
            for receiver in self.header.plan.site.alarm_names:
                if (origin, receiver) in counts:
                    unknown = trials - seen[origin, receiver, status]
                    counts[origin, receiver].add(Outcome.UNRESOLVED, True, unknown)
        return list(counts.values())

    def frame(self, table: TableName) -> "pd.DataFrame":
        import pandas as pd

        if table not in get_args(TableName):
            hint = suggestion(table, get_args(TableName))
            raise InputError(f"a record has no table {table!r}; {hint}")
        with self._reading():
            cursor = self._db.execute(
                _OUTCOMES if table == "outcomes" else f"SELECT * FROM {table}"
            )
            frame = pd.DataFrame(cursor.fetchall(), columns=[c[0] for c in cursor.description])
        if "started_at" in frame:
            frame["started_at"] = pd.to_datetime(frame["started_at"], utc=True)
        types = {"trial": "Int64", "hops": "Int64", "passed": "bool", "emulated": "bool"}
        return frame.astype({column: kind for column, kind in types.items() if column in frame})

    def _check_format(self) -> None:
        if self._rows("PRAGMA application_id")[0][0] != APPLICATION_ID:
            raise InputError(f"{self.path}: is not an alarmrig record")
        if (found := self._rows("PRAGMA user_version")[0][0]) != RECORD_FORMAT:
            raise InputError(
                f"{self.path}: has record format {found}, and this alarmrig reads format"
                f" {RECORD_FORMAT}; upgrade it"
            )

    def _read_header(self) -> Header:
        cursor = self._db.execute("SELECT * FROM campaign")
        row = dict(
            zip((column[0] for column in cursor.description), cursor.fetchone(), strict=True)
        )
        plan = Plan(
            site=Site.model_validate_json(row["site"]),
            seed=row["seed"],
            origins=tuple(json.loads(row["origins"])),
            fixed_trials=row["fixed_trials"],
            max_trials=row["max_trials"],
            pairs=tuple(PairPlan(*pair) for pair in self._rows("SELECT * FROM pairs")),
            no_prediction=row["no_prediction"],
        )
        if [(pair.origin, pair.receiver) for pair in plan.pairs] != plan.site.pairs:
            raise ValueError("its pairs are not those of its site")
        return Header(
            id=row["id"],
            alarmrig_version=row["alarmrig_version"],
            started_at=row["started_at"],
            plan=plan,
            rig=json.loads(row["rig"]),
            emulated=bool(row["emulated"]),
            devices=tuple(Device(*device) for device in self._rows("SELECT * FROM devices")),
            paths=tuple(PathSetting(*path) for path in self._rows("SELECT * FROM paths")),
        )

    def _rows(self, query: str, *parameters: object) -> list[Any]:
        with self._reading():
            return self._db.execute(query, parameters).fetchall()

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, ValueError, TypeError, KeyError) as error:
            raise InputError(f"{self.path}: cannot be read as a record: {error}") from None


def read_frame(record: str | Path, table: TableName = "outcomes") -> "pd.DataFrame":
    """One of a record's tables. `outcomes` has a row for each receiver of each trial."""
    with RecordReader(record) as reader:
        return reader.frame(table)

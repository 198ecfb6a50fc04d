"""Writes a record. Every step is committed, so a crash loses at most the trial in progress."""

import json
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib.resources import files
from pathlib import Path

from harness.errors import InputError, StorageError
from harness.evidence import End, Incident, LinkReading, Phase, Traffic, TrialResult
from harness.record.header import APPLICATION_ID, RECORD_FORMAT, Header, utc_now


class RecordWriter:
    def __init__(self, path: Path) -> None:
        """Claim the file. It is removed again if no header is ever written to it."""
        self.path = path
        self._has_header = False
        try:
            path.touch(exist_ok=False)
        except FileExistsError:
            raise InputError(f"{path}: exists, and a record is never overwritten") from None
        except OSError as error:
            raise StorageError(f"{path}: cannot create the record: {error.strerror}") from None
        try:
            self._db = sqlite3.connect(path.absolute())
        except sqlite3.Error as error:
            path.unlink()
            raise StorageError(f"{path}: cannot create the record: {error}") from None

    def close(self) -> None:
        # Leaves one whole file. While a reader holds it open, its last user does that instead.
        with suppress(sqlite3.Error):
            self._db.execute("PRAGMA journal_mode = DELETE")
        self._db.close()
        if not self._has_header:
            for suffix in ("", "-wal", "-shm"):
                Path(f"{self.path}{suffix}").unlink(missing_ok=True)

    def write_header(self, header: Header) -> None:
        plan = header.plan
        schema = files(__package__).joinpath("schema.sql").read_text(encoding="utf-8")
        with self._transaction() as db:
            db.execute("PRAGMA journal_mode = WAL")  # lets a report be made meanwhile
            # An emulated trial is cheaper to repeat than to make safe from a power cut.
            db.execute(f"PRAGMA synchronous = {'NORMAL' if header.emulated else 'FULL'}")
            db.executescript(
                f"BEGIN; PRAGMA application_id = {APPLICATION_ID};"
                f" PRAGMA user_version = {RECORD_FORMAT}; {schema}"
            )
            campaign = (
                header.id,
                header.alarmrig_version,
                header.started_at,
                plan.site.model_dump_json(by_alias=True, exclude_none=True),
                json.dumps(header.rig, ensure_ascii=False),
                plan.seed,
                header.emulated,
                json.dumps(plan.origins, ensure_ascii=False),
                plan.fixed_trials,
                plan.max_trials,
                plan.no_prediction,
            )
            self._insert("campaign", [(*campaign, None, None, None)])
            self._insert("devices", header.devices)
            self._insert("paths", header.paths)
            self._insert("pairs", plan.pairs)
        self._has_header = True

    def add_link_readings(self, phase: Phase, readings: Iterable[LinkReading]) -> None:
        with self._transaction():
            self._insert("link_checks", [(phase, *reading) for reading in readings])

    def add_log(self, traffic: Iterable[Traffic], incidents: Iterable[Incident]) -> None:
        """Keep what happened outside any trial."""
        with self._transaction():
            self._insert_log(None, traffic, incidents)

    def begin_trial(self, origin: str, token: str, time_s: float) -> int:
        """Enter the trial as void, so that it counts against acceptance unless it is ended."""
        with self._transaction() as db:
            row = (origin, token, utc_now(), time_s)
            cursor = db.execute(
                "INSERT INTO trials VALUES (NULL, ?, ?, ?, ?, 'void', 'it began and did not end')",
                row,
            )
        return cursor.lastrowid or 0

    def end_trial(
        self,
        trial: int,
        result: TrialResult,
        traffic: Iterable[Traffic],
        incidents: Iterable[Incident],
    ) -> None:
        status = "valid" if result.void_reason is None else "void"
        with self._transaction() as db:
            db.execute(
                "UPDATE trials SET status = ?, void_reason = ? WHERE trial = ?",
                (status, result.void_reason, trial),
            )
            self._insert("outcomes", [(trial, *receiver) for receiver in result.receivers])
            self._insert_log(trial, traffic, incidents)

    def drop_trials(self, first_trial: int, reason: str) -> None:
        """Void this trial and all later ones, whatever their outcomes. They stay in the record."""
        with self._transaction() as db:
            db.execute(
                "UPDATE trials SET status = 'dropped', void_reason = ? WHERE trial >= ?",
                (reason, first_trial),
            )

    def end_campaign(self, reason: End, detail: str | None) -> None:
        with self._transaction() as db:
            db.execute(
                "UPDATE campaign SET ended_at = ?, end_reason = ?, end_detail = ?",
                (utc_now(), reason, detail),
            )

    def _insert_log(
        self, trial: int | None, traffic: Iterable[Traffic], incidents: Iterable[Incident]
    ) -> None:
        self._insert("traffic", [(trial, *entry) for entry in traffic])
        self._insert("incidents", [(trial, *incident) for incident in incidents])

    def _insert(self, table: str, rows: Sequence[Sequence[object]]) -> None:
        if rows:
            places = ", ".join("?" * len(rows[0]))
            self._db.executemany(f"INSERT INTO {table} VALUES ({places})", rows)

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        try:
            with self._db:
                yield self._db
        except sqlite3.Error as error:
            raise StorageError(f"{self.path}: cannot write the record: {error}") from None

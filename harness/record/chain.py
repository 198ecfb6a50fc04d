"""The hash chain: SHA-256 over rows as compact ASCII JSON (docs/records.md)."""

import json
import sqlite3
from collections.abc import Iterable, Sequence
from hashlib import sha256

from pydantic_core import to_json

CHAINED_COLUMNS = (
    "trial, condition, origin, token, started_at, time_s, level_db, void_reason, outcomes,"
    " latencies_ms, causes, details"
)
_FIXED = [
    f"SELECT * FROM {table} ORDER BY rowid" for table in ("campaign", "pairs", "devices", "paths")
]
_LATER = [
    *(f"SELECT * FROM {t} ORDER BY rowid" for t in ("runs", "checks", "link_checks", "incidents")),
    "SELECT trial, dropped_reason FROM trials WHERE dropped_reason IS NOT NULL ORDER BY trial",
    f"SELECT {CHAINED_COLUMNS} FROM trials WHERE trial > (SELECT chained FROM state) ORDER BY"
    " trial",
]

_encode = json.JSONEncoder(separators=(",", ":"), check_circular=False, default=repr).encode


def link(previous: bytes, row: Sequence[object]) -> bytes:
    return sha256(previous + _encode(row).encode()).digest()


def relink(previous: bytes, row: Sequence[object], stored: bytes | None) -> bytes:
    """As `link`, and quicker where it gives the stored digest.

    pydantic writes most rows as json does, in a fraction of the time; json decides the rest.
    """
    digest = sha256(previous + to_json(row, bytes_mode="hex")).digest()
    return digest if digest == stored else link(previous, row)


def root_digest(db: sqlite3.Connection) -> bytes:
    return _over(db, b"", _FIXED)


def final_digest(db: sqlite3.Connection, head: bytes) -> bytes:
    """Adds what can change after a trial has ended: link checks, drops, how each run ended."""
    return _over(db, head, _LATER)


def _over(db: sqlite3.Connection, digest: bytes, queries: Iterable[str]) -> bytes:
    for number, query in enumerate(queries):
        for row in db.execute(query):
            digest = link(digest, (number, *row))
    return digest

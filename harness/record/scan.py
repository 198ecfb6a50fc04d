"""One pass over a record's trials: checks the chain, and gathers each stream's outcomes."""

import json
import sqlite3
from array import array
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from hashlib import sha256

import numpy as np
from numpy.typing import NDArray

from harness.evidence import LinkCheck, PairCounts
from harness.record import chain
from harness.record.header import Plan, Stream

LATENCY_BINS = 400  # up to twice the deadline; the last also holds all that came later
_BATCH_CELLS = 30_000


class Series:
    """The trials of one stream that were not dropped, in order."""

    def __init__(self, receivers: int, deadline_s: float) -> None:
        self.bin_s = 2 * deadline_s / LATENCY_BINS
        self.latency_counts = np.zeros((receivers, LATENCY_BINS), dtype=np.int32)
        self.slowest_s = np.full(receivers, np.nan)
        self.not_sensed = 0
        self.numbers = array("I")
        self.levels_db = array("f")
        self._receivers = receivers
        self._letters = bytearray()
        self._void = bytearray()
        self._unparsed: list[str] = []

    def add(
        self, number: int, level_db: float | None, void: bool, letters: str, times: str
    ) -> None:
        if len(letters) != self._receivers:
            raise ValueError(f"trial {number} has {len(letters)} outcomes")
        self.numbers.append(number)
        self._letters += letters.encode("ascii")
        self._void.append(void)
        if level_db is not None:
            self.levels_db.append(level_db)
        if not void:
            self._unparsed.append(times)
            if len(self._unparsed) * self._receivers > _BATCH_CELLS:
                self.parse_latencies()

    def parse_latencies(self) -> None:
        if not self._unparsed:
            return
        cells = np.loadtxt(self._unparsed, delimiter=",", dtype=np.int64, ndmin=2)
        self._unparsed = []
        latencies_s = np.where(cells < 0, np.nan, cells / 1000).reshape(-1, self._receivers)
        self.slowest_s = np.fmax(self.slowest_s, np.fmax.reduce(latencies_s, axis=0))
        trials, receivers = np.nonzero(cells >= 0)
        bins = np.clip(
            np.ceil(latencies_s[trials, receivers] / self.bin_s) - 1, 0, LATENCY_BINS - 1
        )
        cells_hit = receivers * LATENCY_BINS + bins.astype(int)
        added = np.bincount(cells_hit, minlength=self.latency_counts.size)
        self.latency_counts += added.reshape(self.latency_counts.shape).astype(np.int32)

    @property
    def letters(self) -> NDArray[np.uint8]:
        return np.frombuffer(self._letters, dtype=np.uint8).reshape(-1, self._receivers)

    @property
    def void(self) -> NDArray[np.bool_]:
        return np.frombuffer(self._void, dtype=np.bool_)

    @property
    def not_received(self) -> NDArray[np.bool_]:
        """By trial and receiver: failed, or unresolved."""
        result: NDArray[np.bool_] = self.letters != ord("R")
        return result

    def counts(self) -> list[PairCounts]:
        void, failed = self.void, self.not_received
        voids = int(void.sum())
        unresolved = failed[void].sum(axis=0)
        failures = failed.sum(axis=0) - unresolved
        late = (self.letters[~void] == ord("L")).sum(axis=0)
        return [
            PairCounts(len(void) - voids, int(f), int(is_late), int(u), voids - int(u))
            for f, is_late, u in zip(failures, late, unresolved, strict=True)
        ]


@dataclass
class Scan:
    series: dict[Stream, Series]
    void_reasons: Counter[str] = field(default_factory=Counter)
    causes: Counter[tuple[str, str]] = field(default_factory=Counter)  # by receiver and cause
    channels: Counter[tuple[str, int]] = field(default_factory=Counter)  # by receiver and channel
    digest: str = ""
    altered: str | None = None  # the first place where the chain does not hold

    @property
    def valid_trials(self) -> int:
        return sum(int((~series.void).sum()) for series in self.series.values())

    def unproven(self, checks: Sequence[LinkCheck]) -> list[str]:
        """The conditions that have a trial after their last link check."""
        checked = {check.condition: check.after_trial for check in checks}
        return [
            condition
            for (condition, _), series in self.series.items()
            if series.numbers and series.numbers[-1] > checked.get(condition, 0)
        ]


def scan_trials(db: sqlite3.Connection, plan: Plan) -> Scan:
    deadline_s = plan.site.criteria.deadline_s
    scan = Scan({key: Series(len(pairs), deadline_s) for key, pairs in plan.streams.items()})
    root, chained, head, seal = db.execute("SELECT root, chained, head, seal FROM state").fetchone()
    digest = chain.root_digest(db)
    if digest != root:
        scan.altered = "the site, criteria or plan are not as they were before the first trial"
    cursor = db.execute(
        f"SELECT {chain.CHAINED_COLUMNS}, digest, dropped_reason FROM trials ORDER BY trial"
    )
    streams, has_channels = scan.series, plan.site.protocol.channels > 1
    while rows := cursor.fetchmany(_BATCH_CELLS // len(plan.site.units)):
        for row, text in zip(rows, chain.texts([row[:12] for row in rows]), strict=True):
            number, condition, origin, _, _, _, level_db, void_reason, letters, times = row[:10]
            if number <= chained:
                digest = sha256(digest + text).digest()
                if digest != row[12] and not scan.altered:
                    scan.altered = f"trial {number} was changed or moved, or one before it removed"
            elif (
                number != chained + 1 or not void_reason or letters.strip("U")
            ) and not scan.altered:
                scan.altered = f"trial {number} was added"
            if reason := row[13] or void_reason:
                scan.void_reasons[reason] += 1
            if not (row[13] or scan.altered):  # what follows a break may not even be readable
                streams[condition, origin].add(number, level_db, bool(void_reason), letters, times)
                if row[10]:
                    causes = json.loads(row[10])
                    if "not-sensed" in causes.values():
                        streams[condition, origin].not_sensed += 1
                    else:
                        scan.causes.update(causes.items())
                if has_channels and row[11] and not void_reason:
                    heard_on = json.loads(row[11]).get("channel", ())
                    pairs = zip(plan.streams[condition, origin], heard_on, strict=False)
                    scan.channels.update(
                        (pair.receiver, on) for pair, on in pairs if on is not None
                    )
    for series in streams.values():
        series.parse_latencies()
    final = chain.final_digest(db, digest)
    if digest != head:
        scan.altered = scan.altered or "the last trials were removed"
    ended = db.execute("SELECT end_reason FROM runs ORDER BY run DESC").fetchone()[0]
    if (seal or ended) and seal != final:
        scan.altered = scan.altered or "link checks, void trials or the ending were changed"
    scan.digest = final.hex()
    return scan

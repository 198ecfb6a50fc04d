"""Runs a planned campaign on an open bench, and writes it to a record."""

import logging
import time
import uuid
from collections.abc import Callable
from dataclasses import dataclass
from importlib.metadata import version

from harness.campaign.schedule import OriginProgress, Schedule
from harness.errors import BenchError
from harness.evidence import End, Phase, TrialResult
from harness.record.header import Header, Plan, utc_now
from harness.record.writer import RecordWriter
from harness.rig.bench import Bench

_MOST_VOID_TRIALS_IN_A_ROW = 10
_MOST_DROPPED_BLOCKS_IN_A_ROW = 3
_PROGRESS_INTERVAL_S = 0.5
_PROGRESS_SHARE = 0.1  # of the host's time, at most

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Progress:
    stage: str
    emulated: bool
    trials: int
    void_trials: int
    trials_left: int
    time_left_s: float | None
    origins: tuple[OriginProgress, ...]


class _StopRequestedError(Exception):
    pass


class Runner:
    def __init__(
        self,
        plan: Plan,
        bench: Bench,
        record: RecordWriter,
        on_progress: Callable[[Progress], None] | None,
        should_stop: Callable[[], bool],
    ) -> None:
        self._plan = plan
        self._bench = bench
        self._record = record
        self._on_progress = on_progress
        self._should_stop = should_stop
        self._schedule = Schedule(plan)
        self._block: list[TrialResult] = []  # the trials since the attenuators were last read
        self._block_start: int | None = None
        self._trials_run = 0
        self._voids_in_a_row = 0
        self._trial_time_s = 0.0
        self._stage = ""
        self._next_progress_s = 0.0

    def run(self) -> None:
        """A bench fault or an interrupt ends the campaign and is recorded, not raised."""
        self._write_header()
        detail = None
        try:
            end = self._qualify()
        except (_StopRequestedError, KeyboardInterrupt):
            end = End.INTERRUPTED
        except BenchError as error:
            end, detail = End.BENCH_FAULT, str(error)
        finally:
            for fault in self._bench.make_safe():  # writes nothing, as the disk may be full
                log.warning("the bench may not be in its safe state: %s", fault)
        self._save_log()
        self._record.end_campaign(end, detail)

    def _write_header(self) -> None:
        bench = self._bench
        header = Header(
            id=str(uuid.uuid4()),
            alarmrig_version=version("alarmrig"),
            started_at=utc_now(),
            plan=self._plan,
            rig=bench.rig.model_dump(mode="json", exclude_none=True),
            emulated=bench.emulated,
            devices=bench.devices,
            paths=bench.wiring.settings,
        )
        self._record.write_header(header)

    def _qualify(self) -> End:
        self._bench.attenuators.apply()
        if not self._check_links("before"):
            return End.LINK_CHECK
        dropped_in_a_row = 0
        while True:
            try:
                self._run_block()
            except (BenchError, _StopRequestedError, KeyboardInterrupt):
                self._confirm_block()
                raise
            if not self._block:
                break
            mismatch = self._confirm_block()
            dropped_in_a_row = dropped_in_a_row + 1 if mismatch else 0
            if dropped_in_a_row == _MOST_DROPPED_BLOCKS_IN_A_ROW:
                raise BenchError(f"the attenuators do not keep their settings: {mismatch}")
            if mismatch:
                self._bench.attenuators.apply()
        self._check_links("after")
        return End.FINISHED

    def _check_links(self, phase: Phase) -> bool:
        readings = []
        for sender in self._bench.wiring.units:
            self._between_steps(f"Checking the links {phase} the trials")
            readings += self._bench.check_links_from(sender)
            self._save_log()
        self._record.add_link_readings(phase, readings)  # at once: half a check proves nothing
        return all(reading.passed for reading in readings)

    def _run_block(self) -> None:
        while len(self._block) < self._bench.rig.block_trials:
            origin = self._schedule.next_origin()
            if origin is None:
                return
            self._between_steps("Running trials")
            void_reason = self._run_trial(origin).void_reason
            self._voids_in_a_row = self._voids_in_a_row + 1 if void_reason else 0
            if self._voids_in_a_row == _MOST_VOID_TRIALS_IN_A_ROW:
                raise BenchError(f"{self._voids_in_a_row} trials in a row were void: {void_reason}")

    def _run_trial(self, origin: str) -> TrialResult:
        started_s = time.monotonic()
        bench, units = self._bench, self._bench.units
        trial = bench.prepare_trial(origin)
        self._save_log()
        number = self._record.begin_trial(origin, trial.token, units.clock.now_s())
        self._block_start = self._block_start or number
        result = trial.run()
        self._record.end_trial(number, result, bench.traffic.take(), units.take_incidents())
        self._block.append(result)
        self._schedule.add(result)
        self._trials_run += 1
        self._trial_time_s += time.monotonic() - started_s
        return result

    def _confirm_block(self) -> str | None:
        """Read the attenuators back, and drop the block unless they are shown to be as set."""
        first_trial, block = self._block_start, self._block
        self._block_start, self._block = None, []
        if first_trial is None:
            return None
        try:
            mismatch = self._bench.attenuators.mismatch()
        except BenchError:
            self._record.drop_trials(first_trial, "the attenuators could not be read back")
            raise
        if mismatch:
            self._record.drop_trials(first_trial, mismatch)
            for result in block:
                self._schedule.remove(result)
        return mismatch

    def _save_log(self) -> None:
        traffic, incidents = self._bench.traffic.take(), self._bench.units.take_incidents()
        if traffic or incidents:
            self._record.add_log(traffic, incidents)

    def _between_steps(self, stage: str) -> None:
        if self._should_stop():
            raise _StopRequestedError
        started_s = time.monotonic()
        if self._on_progress and (stage != self._stage or started_s >= self._next_progress_s):
            self._stage = stage
            self._on_progress(self._progress())
            cost_s = time.monotonic() - started_s
            self._next_progress_s = started_s + max(_PROGRESS_INTERVAL_S, cost_s / _PROGRESS_SHARE)

    def _progress(self) -> Progress:
        origins, trials_left = self._schedule.progress(), self._schedule.trials_left()
        valid = sum(origin.trials for origin in origins)
        run = self._trials_run
        time_left_s = trials_left * self._trial_time_s / run if run else None
        return Progress(
            self._stage, self._bench.emulated, valid, run - valid, trials_left, time_left_s, origins
        )

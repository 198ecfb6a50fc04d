"""Measures s and h on four units, fits the model to them, and checks it on a third layout."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import tomli_w

from harness.campaign.plan import check_trial_cap, choose_seed
from harness.errors import BenchError, InputError
from harness.evidence import End, PairPlan
from harness.predict.fit import fit_timing, timing_gap
from harness.record.header import Condition, Plan
from harness.record.packing import unpack
from harness.record.reader import RecordReader
from harness.site.model import Criteria, Link, Site
from harness.site.radio import Protocol
from harness.stats.agreement import allowed_gap
from harness.stats.edge import Estimate
from harness.stats.fixed import lower_bound, upper_bound

# In the third, unit 3 may have to defer before it can relay, which tries the timing.
_LAYOUTS = {"in range": "01 02 12 13 23", "hidden": "01 02 13 23", "check": "01 02 12 23"}


@dataclass(frozen=True)
class Characterization:
    emulated: bool
    s: Estimate
    h: Estimate
    holdoff_slots: Estimate
    wake_period_ms: Estimate
    check_gap: float  # how far the third layout's delivery times lie from the fitted model's
    check_allowed: float
    fits: bool
    protocol: Protocol

    def as_toml(self) -> str:
        intervals = "".join(
            f"# {name}: {each.value:g}, from {each.low:g} to {each.high:g}\n"
            for name in ("s", "h", "holdoff_slots", "wake_period_ms")
            for each in [getattr(self, name)]
        )
        check = "passed" if self.fits else "FAILED: this model does not describe these units"
        table = tomli_w.dumps({"protocol": self.protocol.model_dump(exclude_none=True)})
        return f"{intervals}# The check on a third layout {check}.\n{table}"


def plan_characterization(site: Site, seed: int | None, trials: int) -> Plan:
    check_trial_cap(trials, len(_LAYOUTS))
    if len(site.units) < 4 or site.protocol.bursts != 1:
        raise InputError("characterizing needs four units that are set to send one burst")
    names = site.unit_names[:4]
    four = Site.model_validate(
        {"name": "Characterization", "units": names, "links": [], "protocol": site.protocol}
    ).model_copy(update={"radio": site.radio, "criteria": Criteria(deadline_s=60)})
    conditions = {
        name: Condition(
            tuple(Link(between=(names[int(a)], names[int(b)])) for a, b in map(list, links.split()))
        )
        for name, links in _LAYOUTS.items()
    }
    pairs = tuple(PairPlan(names[0], names[3], None, None, 1 / 3, name) for name in _LAYOUTS)
    return Plan(
        four, choose_seed(seed), (names[0],), trials, trials, pairs, conditions, is_study=True
    )


def fit_record(path: Path) -> Characterization:
    with RecordReader(path) as reader:
        header, scan, last_run = reader.header, reader.scan(), reader.runs()[-1]
        plan = header.plan
        if list(plan.conditions) != list(_LAYOUTS) or scan.altered:
            raise InputError(f"{path}: is not an unaltered record of a characterization")
        if last_run.reason is not End.FINISHED:
            cause = last_run.detail or last_run.reason or "killed"
            raise BenchError(
                f"{path}: its trials did not finish ({cause}); resume it, and fit again"
            )
        results = [
            next(unpack(["last"], trial.packed))
            for trial in reader.trials()
            if trial.start.condition == "check" and not (trial.void_reason or trial.dropped_reason)
        ]
    in_range, hidden = (
        (counts.failures, counts.trials)
        for name in ("in range", "hidden")
        for counts in scan.series[name, plan.origins[0]].counts()
    )
    fit, protocol = fit_timing(in_range, hidden), plan.site.protocol
    times_s = np.array([math.inf if each.latency_s is None else each.latency_s for each in results])
    gap = timing_gap(plan.site_in("check"), fit, times_s)
    allowed = allowed_gap(len(times_s))
    wake_ms = Estimate(*(round(each * protocol.slot_ms, 1) for each in fit.wake_slots))
    source = "emulated units" if header.emulated else header.rig["name"]
    fitted = {
        "holdoff_slots": fit.slots[0],
        "wake_period_ms": min(max(wake_ms.value, 1.0), 60_000.0),
        "measured_on": f"{source}, {header.started_at[:10]}",
    }
    return Characterization(
        header.emulated,
        _rate(*in_range),
        _rate(*hidden),
        Estimate(*fit.slots),
        wake_ms,
        round(gap, 4),
        round(allowed, 4),
        gap <= allowed,
        protocol.model_copy(update=fitted),
    )


def _rate(failures: int, trials: int) -> Estimate:
    counts = np.array([failures], dtype=float), np.array([trials], dtype=float)
    low, high = (round(float(bound(*counts, 0.025)[0]), 4) for bound in (lower_bound, upper_bound))
    return Estimate(round(failures / trials, 4), low, high)

"""Fixes what a campaign will do, before the bench is touched."""

import math
import secrets
from collections.abc import Sequence

from harness.errors import InputError
from harness.evidence import PairPlan
from harness.predict.prediction import UnpredictableError, predict_site
from harness.record.header import MAX_TRIALS, Plan
from harness.site.model import Site
from harness.site.schema import Names
from harness.stats.rule import reject_shares

_SEEDS = 2**63


def plan_campaign(
    site: Site,
    seed: int | None,
    trials: int | None,
    max_trials: int | None,
    origins: Sequence[str],
) -> Plan:
    if seed is None:
        seed = secrets.randbelow(2**32)
    elif not 0 <= seed < _SEEDS:
        raise InputError(f"the seed must be from 0 to {_SEEDS - 1}, not {seed}")
    chosen = _choose_origins(site, origins)
    cap = _trials_for_each_origin(site, len(chosen), trials, max_trials)

    predicted: Sequence[float | None]
    published: Sequence[float | None]
    try:
        prediction = predict_site(site).pairs
        predicted = [pair.failure_probability for pair in prediction]
        published = [pair.published for pair in prediction]
        no_prediction = None
    except UnpredictableError as error:  # which costs trials, never validity
        predicted = published = [None] * len(site.pairs)
        no_prediction = str(error)
    shares = reject_shares(predicted, site.criteria.max_failure_probability)
    pairs = tuple(
        PairPlan(origin, receiver, predicted[place], published[place], shares[place])
        for place, (origin, receiver) in enumerate(site.pairs)
    )
    return Plan(site, seed, chosen, trials, cap, pairs, no_prediction)


def _choose_origins(site: Site, origins: Sequence[str]) -> tuple[str, ...]:
    names = Names("unit", site.unit_names)
    try:
        chosen = [names.find(origin, "origin") for origin in origins] or site.alarm_names
    except ValueError as error:
        raise InputError(str(error)) from None
    for name in chosen:
        if name not in site.alarm_names:
            raise InputError(f"origin: '{name}' is a repeater, and cannot raise an alarm")
    return tuple(name for name in site.alarm_names if name in chosen)


def _trials_for_each_origin(
    site: Site, origins: int, trials: int | None, max_trials: int | None
) -> int:
    if trials is not None and max_trials is not None:
        raise InputError("give --trials for a fixed plan or --max-trials for a cap, not both")
    asked = max_trials if trials is None else trials
    if asked is None:
        return min(math.ceil(1000 / site.criteria.max_failure_probability), MAX_TRIALS // origins)
    if asked < 1:
        raise InputError(f"the number of trials must be at least 1, not {asked}")
    if asked * origins > MAX_TRIALS:
        raise InputError(
            f"{asked:,} trials for each of {origins} origins are over the limit of"
            f" {MAX_TRIALS:,} trials in a record"
        )
    return asked

"""Observed against predicted: whether each pair behaves as a reference value says."""

import math
from collections.abc import Iterable, Sequence
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from harness.arrays import Floats
from harness.stats import sequential
from harness.stats.tally import Tally

FALSE_ALARM_RISK = 0.01  # over all pairs, and both directions


class Agreement(StrEnum):
    CONSISTENT = "consistent"
    WORSE = "worse"
    BETTER = "better"


class Comparison(NamedTuple):
    agreement: Agreement
    possible_gap: float  # the true rate may lie this far from the reference


def compare(
    tally: Tally, references: Sequence[float | None], tolerance: Floats | float
) -> list[Comparison | None]:
    """None for a pair without a reference value, or without a valid trial."""
    compared = sum(reference is not None for reference in references)
    if not compared:
        return [None] * len(references)
    lowers, uppers = interval(tally, FALSE_ALARM_RISK / compared)
    tolerances = np.broadcast_to(tolerance, len(references))
    return [
        None if reference is None or not valid else _compare(reference, lower, upper, allowed)
        for reference, valid, lower, upper, allowed in zip(
            references, tally.valid, lowers, uppers, tolerances, strict=True
        )
    ]


def interval(tally: Tally, risk: float) -> tuple[Floats, Floats]:
    """Two-sided, and valid whenever one stops."""
    counts = np.column_stack([tally.failures, tally.failures_at_most, tally.triggered])
    distinct, place = np.unique(counts, axis=0, return_inverse=True)  # most pairs never fail
    surely, at_most, trials = distinct.T
    no_guess = np.full(len(distinct), np.nan)
    return (
        sequential.lower_bound(surely, trials, no_guess, risk / 2)[place.ravel()],
        sequential.upper_bound(at_most, trials, no_guess, risk / 2)[place.ravel()],
    )


def allowed_gap(samples: int) -> float:
    """How far so many samples' distribution function may lie from the true one, by chance."""
    return math.sqrt(math.log(2 / FALSE_ALARM_RISK) / (2 * samples))


def overall(agreements: Iterable[Agreement | None]) -> Agreement | None:
    found = set(agreements)
    by_concern = (Agreement.WORSE, Agreement.BETTER, Agreement.CONSISTENT)
    return next((agreement for agreement in by_concern if agreement in found), None)


def _compare(reference: float, lower: float, upper: float, tolerance: float) -> Comparison:
    gap = float(max(upper - reference, reference - lower))
    if lower > reference + tolerance:
        return Comparison(Agreement.WORSE, gap)
    if upper < reference - tolerance:
        return Comparison(Agreement.BETTER, gap)
    return Comparison(Agreement.CONSISTENT, gap)

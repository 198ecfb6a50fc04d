"""Observed against predicted: whether each pair behaves as a reference value says."""

from collections.abc import Iterable, Sequence
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from harness.stats import sequential
from harness.stats.rule import Tally

FALSE_ALARM_RISK = 0.01  # over all pairs, and both directions


class Agreement(StrEnum):
    CONSISTENT = "consistent"
    WORSE = "worse"
    BETTER = "better"


class Comparison(NamedTuple):
    agreement: Agreement
    possible_gap: float  # the true rate may lie this far from the reference


def compare(
    tally: Tally, references: Sequence[float | None], tolerance: float
) -> list[Comparison | None]:
    """None for a pair without a reference value, or without a valid trial."""
    compared = sum(reference is not None for reference in references)
    if not compared:
        return [None] * len(references)
    risk = FALSE_ALARM_RISK / (2 * compared)
    no_guess = np.full(len(references), np.nan)
    lowers = sequential.lower_bound(tally.failures, tally.triggered, no_guess, risk)
    uppers = sequential.upper_bound(tally.failures_at_most, tally.triggered, no_guess, risk)
    return [
        None if reference is None or not valid else _compare(reference, lower, upper, tolerance)
        for reference, valid, lower, upper in zip(
            references, tally.valid, lowers, uppers, strict=True
        )
    ]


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

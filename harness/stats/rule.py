"""The decision rule: each pair's counts become its bounds and its verdict."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from harness.evidence import PairCounts, PairPlan, Verdict
from harness.site.model import Criteria
from harness.stats import fixed, sequential
from harness.stats.sequential import Flags, Floats

_FURTHER_TRIALS = np.unique(np.ceil(1.1 ** np.arange(170)))  # 1 to 10 million


@dataclass(frozen=True)
class Tally:
    """The counts of several pairs, as arrays."""

    valid: Floats
    failures: Floats
    unresolved: Floats
    triggered: Floats  # void trials too

    @classmethod
    def of(cls, counts: Sequence[PairCounts]) -> Self:
        rows = [(c.trials, c.failures, c.unresolved, c.received_in_void) for c in counts]
        valid, failures, unresolved, received_in_void = np.array(rows, dtype=float).T
        return cls(valid, failures, unresolved, valid + unresolved + received_in_void)

    @property
    def failures_at_most(self) -> Floats:
        return self.failures + self.unresolved


class Rule:
    """Tests some pairs against the limit: sequentially, or once after `fixed_trials`."""

    def __init__(
        self, criteria: Criteria, pairs: Sequence[PairPlan], fixed_trials: int | None
    ) -> None:
        self._fixed_trials = fixed_trials
        self._limit = np.full(len(pairs), criteria.max_failure_probability)
        self._accept_risk = 1 - criteria.confidence
        self._reject_risk = self._accept_risk * np.array([pair.reject_share for pair in pairs])
        self._predicted = np.array([pair.predicted for pair in pairs], dtype=float)
        self._guess_below = np.where(self._predicted < self._limit, self._predicted, np.nan)
        self._guess_above = np.where(self._predicted > self._limit, self._predicted, np.nan)

    def verdicts(self, tally: Tally) -> list[Verdict]:
        return [
            Verdict.ACCEPT if accepted else Verdict.REJECT if rejected else Verdict.INCONCLUSIVE
            for accepted, rejected in zip(*self._decide(tally), strict=True)
        ]

    def bounds(self, tally: Tally) -> tuple[Floats, Floats]:
        failures, triggered = tally.failures, tally.triggered
        if self._fixed_trials is None:
            return (
                sequential.lower_bound(failures, triggered, self._guess_above, self._reject_risk),
                sequential.upper_bound(
                    tally.failures_at_most, triggered, self._guess_below, self._accept_risk
                ),
            )
        # Replacing void trials must not lengthen the plan in favour of acceptance, so their
        # failures count and their number does not.
        upper = fixed.upper_bound(tally.failures_at_most, tally.valid, self._accept_risk)
        lower = fixed.lower_bound(failures, triggered, self._reject_risk)
        complete = tally.valid >= self._fixed_trials
        return np.where(complete, lower, 0.0), np.where(complete, upper, 1.0)

    def further_trials(self, tally: Tally, prior_trials: float = 0) -> tuple[Floats, Floats]:
        """About how many more trials would accept, and reject, each pair; inf if none would.

        It assumes that the rate seen goes on, with the prediction worth `prior_trials` trials.
        """
        prior = np.where(np.isnan(self._predicted), 0, prior_trials)
        expected = tally.failures + prior * np.nan_to_num(self._predicted)
        seen = tally.valid + prior
        rate = np.where(seen > 0, expected / np.maximum(seen, 1), np.nan_to_num(self._predicted))

        def first_to_reach(verdict: int) -> Floats:
            low = np.zeros(len(rate), dtype=int)
            high = np.full(len(rate), len(_FURTHER_TRIALS))
            while (low < high).any():
                middle = np.minimum((low + high) // 2, len(_FURTHER_TRIALS) - 1)
                more = _FURTHER_TRIALS[middle]
                later = replace(
                    tally,
                    valid=tally.valid + more,
                    failures=tally.failures + rate * more,
                    triggered=tally.triggered + more,
                )
                reached = self._decide(later)[verdict]
                low, high = np.where(reached, low, middle + 1), np.where(reached, middle, high)
            trials = np.append(_FURTHER_TRIALS, np.inf)[high]
            return np.where(self._decide(tally)[verdict], 0, trials)

        return first_to_reach(0), first_to_reach(1)

    def _decide(self, tally: Tally) -> tuple[Flags, Flags]:
        if self._fixed_trials is not None:
            lower, upper = self.bounds(tally)
            return upper < self._limit, lower > self._limit
        trials, limit = tally.triggered, self._limit
        return (
            sequential.shown_below(
                tally.failures_at_most, trials, limit, self._guess_below, self._accept_risk
            ),
            sequential.shown_above(
                tally.failures, trials, limit, self._guess_above, self._reject_risk
            ),
        )


def reject_shares(predicted: Sequence[float | None], limit: float) -> list[float]:
    """Split the risk of a false rejection: half evenly, half among pairs predicted to fail."""
    suspect = [value is not None and value >= limit for value in predicted]
    pairs, suspects = len(suspect), sum(suspect)
    if not suspects:
        return [1 / pairs] * pairs
    return [0.5 / pairs + 0.5 * is_suspect / suspects for is_suspect in suspect]

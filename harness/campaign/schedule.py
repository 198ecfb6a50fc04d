"""Keeps the running counts, and chooses the next origin."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from harness.evidence import PairCounts, TrialResult, Verdict
from harness.record.header import Plan
from harness.stats.rule import Rule, Tally

_PREDICTION_WORTH_TRIALS = 200  # steadies the estimate of trials left; no verdict depends on it


@dataclass(frozen=True)
class OriginProgress:
    """An origin, and the receiver that is doing worst from it."""

    origin: str
    receiver: str
    trials: int
    failures: int
    lower_bound: float
    upper_bound: float
    verdict: Verdict


class _Origin:
    def __init__(self, plan: Plan, name: str) -> None:
        self.name = name
        self.pairs = [pair for pair in plan.pairs if pair.origin == name]
        self.rule = Rule(plan.site.criteria, self.pairs, plan.fixed_trials)
        self.counts = [PairCounts() for _ in self.pairs]
        self.verdict = Verdict.INCONCLUSIVE

    @property
    def trials(self) -> int:
        return self.counts[0].trials

    def count(self, result: TrialResult, times: int) -> None:
        for counts, receiver in zip(self.counts, result.receivers, strict=True):
            counts.add(receiver.outcome, result.void_reason is not None, times)
        verdicts = set(self.rule.verdicts(Tally.of(self.counts)))
        by_precedence = (Verdict.REJECT, Verdict.INCONCLUSIVE, Verdict.ACCEPT)
        self.verdict = next(verdict for verdict in by_precedence if verdict in verdicts)

    def progress(self) -> OriginProgress:
        lower, upper = self.rule.bounds(Tally.of(self.counts))
        worst = max(range(len(self.pairs)), key=lambda i: (self.counts[i].failures, upper[i]))
        return OriginProgress(
            self.name,
            self.pairs[worst].receiver,
            self.trials,
            self.counts[worst].failures,
            float(lower[worst]),
            float(upper[worst]),
            self.verdict,
        )


class Schedule:
    """Takes the undecided origins in turn, the predicted worst first."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._origins = {name: _Origin(plan, name) for name in plan.origins}
        self._turns = deque(sorted(self._origins.values(), key=_predicted_worst, reverse=True))

    def next_origin(self) -> str | None:
        if not self._rejected():
            for _ in range(len(self._turns)):
                origin = self._turns[0]
                self._turns.rotate(-1)
                if self._is_open(origin):
                    return origin.name
        return None

    def add(self, result: TrialResult) -> None:
        self._origins[result.origin].count(result, 1)

    def remove(self, result: TrialResult) -> None:
        self._origins[result.origin].count(result, -1)

    def progress(self) -> tuple[OriginProgress, ...]:
        return tuple(origin.progress() for origin in self._origins.values())

    def trials_left(self) -> int:
        """Exact for a fixed plan, and otherwise an estimate."""
        if self._rejected():
            return 0
        left, first_rejection = [], np.inf
        for origin in filter(self._is_open, self._origins.values()):
            to_decide = self._plan.max_trials - origin.trials
            if self._plan.fixed_trials is None:
                tally = Tally.of(origin.counts)
                to_accept, to_reject = origin.rule.further_trials(tally, _PREDICTION_WORTH_TRIALS)
                to_decide = min(to_decide, to_accept.max())
                first_rejection = min(first_rejection, to_reject.min())
            left.append(to_decide)
        return int(sum(min(trials, first_rejection) for trials in left))

    def _rejected(self) -> bool:
        return self._plan.fixed_trials is None and any(
            origin.verdict is Verdict.REJECT for origin in self._turns
        )

    def _is_open(self, origin: _Origin) -> bool:
        return origin.trials < self._plan.max_trials and origin.verdict is Verdict.INCONCLUSIVE


def _predicted_worst(origin: _Origin) -> float:
    return round(max(pair.predicted or 0.0 for pair in origin.pairs), 9)

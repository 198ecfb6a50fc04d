"""The counts of several pairs, as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from harness.arrays import Flags, Floats
from harness.evidence import PairCounts
from harness.stats.chain import count_steps, independent_steps


@dataclass(frozen=True)
class Tally:
    valid: Floats
    failures: Floats
    unresolved: Floats
    triggered: Floats  # void trials too
    # For the correlation guard, with unresolved trials first as failures and then as successes.
    steps: tuple[Floats, Floats] | None = None
    last: tuple[Flags, Flags] | None = None

    @classmethod
    def of(cls, counts: Sequence[PairCounts]) -> Self:
        rows = [(c.trials, c.failures, c.unresolved, c.received_in_void) for c in counts]
        valid, failures, unresolved, received_in_void = np.array(rows, dtype=float).reshape(-1, 4).T
        return cls(valid, failures, unresolved, valid + unresolved + received_in_void)

    @classmethod
    def of_trials(cls, failed: Flags, void: Flags, follows: Flags | None = None) -> Self:
        """`failed` is by trial and pair, and in a void trial means unresolved."""
        surely = failed & ~void[:, None]
        ones, failures = np.ones(failed.shape[1]), surely.sum(axis=0).astype(float)
        return cls(
            ones * int((~void).sum()),
            failures,
            failed.sum(axis=0) - failures,
            ones * len(void),
            (count_steps(failed, follows), count_steps(surely, follows)),
            (failed[-1], surely[-1]) if len(void) else None,
        )

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        valid, failures, unresolved, triggered = (
            np.concatenate([getattr(part, name) for part in parts])
            for name in ("valid", "failures", "unresolved", "triggered")
        )
        high, low = (np.concatenate([part.step_counts[i] for part in parts]) for i in (0, 1))
        return cls(valid, failures, unresolved, triggered, (high, low))

    @property
    def failures_at_most(self) -> Floats:
        return self.failures + self.unresolved

    @property
    def step_counts(self) -> tuple[Floats, Floats]:
        """Bare counts, as in a forecast, are taken to have come independently."""
        trials = np.maximum(self.triggered, 1)
        return self.steps or (
            independent_steps(trials - 1, self.failures_at_most / trials),
            independent_steps(trials - 1, self.failures / trials),
        )

    def after(self, failed: Flags, void: bool, with_steps: bool) -> Self:
        """With one more trial."""
        steps, now = self.steps, (failed, failed & (not void))
        if with_steps and steps and self.last:
            high, low = (steps[i] + np.eye(4)[2 * self.last[i] + now[i]] for i in (0, 1))
            steps = high, low
        if void:
            counts = self.valid, self.failures, self.unresolved + failed
        else:
            counts = self.valid + 1, self.failures + failed, self.unresolved
        return type(self)(*counts, self.triggered + 1, steps if with_steps else None, now)

    def extended(self, trials: Floats, rate: Floats) -> Self:
        """With so many more trials that fail independently at that rate."""
        more = independent_steps(trials, rate)
        return replace(
            self,
            valid=self.valid + trials,
            failures=self.failures + rate * trials,
            triggered=self.triggered + trials,
            steps=self.steps and (self.steps[0] + more, self.steps[1] + more),
        )

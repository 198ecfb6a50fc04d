"""Tests each pair's run of outcomes for serial dependence and for drift."""

import math
from collections.abc import Iterable
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from harness.arrays import Flags
from harness.stats.chain import count_steps

RISK = 0.005  # for each of the two tests, over all pairs; stopping early adds a little to it

Key = TypeVar("Key")


class Suspect(NamedTuple, Generic[Key]):
    key: Key
    correlation: float
    before: float  # the failure rate up to the likeliest point of change
    after: float


class Independence(NamedTuple, Generic[Key]):
    tested: int
    dependent: Suspect[Key] | None
    beyond_guard: Suspect[Key] | None
    drifting: Suspect[Key] | None


def check_independence(runs: Iterable[tuple[Key, Flags]], guarded: float) -> Independence[Key]:
    """A run needs two failures and two successes to show anything."""
    tests = [_test(key, run, guarded) for key, run in runs if 2 <= run.sum() <= len(run) - 2]

    def worst(which: int) -> Suspect[Key] | None:
        found = min(tests, key=lambda test: test[1][which], default=None)
        return found[0] if found and found[1][which] * len(tests) < RISK else None

    beyond_guard = worst(1)
    return Independence(len(tests), worst(0) or beyond_guard, beyond_guard, worst(2))


def _test(key: Key, run: Flags, guarded: float) -> tuple[Suspect[Key], tuple[float, float, float]]:
    from scipy.special import bdtrc, kolmogorov

    trials, failures = len(run), int(run.sum())
    rate = failures / trials
    stay_up, fall, rise, stay_down = count_steps(run[:, None])[0]
    correlation = float(stay_down / (rise + stay_down) - fall / (stay_up + fall))
    dependent = beyond = _few_clusters(trials, failures, failures - int(stay_down))
    if guarded:
        allowed = rate + guarded * (1 - rate)
        beyond = float(bdtrc(stay_down - 1, int(rise + stay_down), allowed))

    so_far = np.cumsum(run, dtype=np.int32)
    excess = np.abs(so_far - rate * np.arange(1, trials + 1))
    turn = int(excess[:-1].argmax()) + 1
    # Bursts make the running total wander too, and must not pass for drift.
    bursty = min(0.99, max(guarded, correlation))
    spread = math.sqrt(trials * rate * (1 - rate) * (1 + bursty) / (1 - bursty))
    early = int(so_far[turn - 1])
    suspect = Suspect(key, correlation, early / turn, (failures - early) / (trials - turn))
    return suspect, (dependent, beyond, float(kolmogorov(excess[turn - 1] / spread)))


def _few_clusters(trials: int, failures: int, clusters: int) -> float:
    """The exact runs test: P(failures placed at random form no more clusters than this)."""
    from scipy.special import gammaln

    def log_choose(n: int, k: np.ndarray | int) -> np.ndarray:
        return np.asarray(gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1))

    counts = np.arange(1, clusters + 1)
    ways = log_choose(failures - 1, counts - 1) + log_choose(trials - failures + 1, counts)
    return float(np.exp(ways - log_choose(trials, failures)).sum())

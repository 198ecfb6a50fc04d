"""Exact one-sided Clopper-Pearson bounds, for a number of trials that was fixed beforehand."""

import numpy as np

from harness.arrays import Floats


def upper_bound(failures: Floats, trials: Floats, risk: Floats | float) -> Floats:
    from scipy.special import betaincinv

    successes = trials - failures
    return np.where(successes > 0, betaincinv(failures + 1, np.maximum(successes, 1), 1 - risk), 1)


def lower_bound(failures: Floats, trials: Floats, risk: Floats | float) -> Floats:
    return 1 - upper_bound(trials - failures, trials, risk)

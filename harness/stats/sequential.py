"""Mixture likelihood ratios: tests of a failure rate that are valid whenever one stops.

Under the null each ratio is a supermartingale, so it ever reaches 1 / risk with probability at
most `risk` (Ville's inequality). Every argument is an array with one element for each pair.
"""

from collections.abc import Callable

import numpy as np

from harness.arrays import Flags, Floats

WEIGHT_ON_GUESS = 0.8
_GRID = np.arange(100) / 100
_BISECTIONS = 40
_LOG_OF_ZERO = -1e30  # finite, so that zero failures times it is zero


def shown_below(
    failures: Floats, trials: Floats, null: Floats, guess: Floats, risk: Floats | float
) -> Flags:
    """Whether the rate is shown to be under `null`. A guess of NaN means that there is none."""
    grid = null[:, None] * _GRID
    return _crosses(failures, trials, null, np.minimum(guess, null), grid, risk)


def shown_above(
    failures: Floats, trials: Floats, null: Floats, guess: Floats, risk: Floats | float
) -> Flags:
    """The mirror of `shown_below`."""
    # Even in the logarithm, so that 0.003 is told from a limit of 0.001 as well as 0.3 from 0.1.
    grid = null[:, None] ** _GRID
    return _crosses(failures, trials, null, np.maximum(guess, null), grid, risk)


def upper_bound(failures: Floats, trials: Floats, guess: Floats, risk: Floats | float) -> Floats:
    """The lowest rate that the true one is shown to be under."""
    return bisect(lambda null: shown_below(failures, trials, null, guess, risk), len(trials))[1]


def lower_bound(failures: Floats, trials: Floats, guess: Floats, risk: Floats | float) -> Floats:
    """The highest rate that the true one is shown to be over."""
    return bisect(lambda null: ~shown_above(failures, trials, null, guess, risk), len(trials))[0]


def _crosses(
    failures: Floats,
    trials: Floats,
    null: Floats,
    guess: Floats,
    grid: Floats,
    risk: Floats | float,
) -> Flags:
    has_guess = ~np.isnan(guess)
    rates = np.column_stack([null, np.where(has_guess, guess, null), grid])
    with np.errstate(divide="ignore", over="ignore"):
        log_likelihood = failures[:, None] * np.maximum(np.log(rates), _LOG_OF_ZERO)
        log_likelihood += (trials - failures)[:, None] * np.maximum(np.log1p(-rates), _LOG_OF_ZERO)
        ratios = np.exp(log_likelihood[:, 1:] - log_likelihood[:, :1])
        on_guess = WEIGHT_ON_GUESS * has_guess
        mixture: Floats = on_guess * ratios[:, 0] + (1 - on_guess) * ratios[:, 1:].mean(axis=1)
    return mixture * risk >= 1


def bisect(is_high: Callable[[Floats], Flags], size: int) -> tuple[Floats, Floats]:
    low, high = np.zeros(size), np.ones(size)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        above = is_high(middle)
        low, high = np.where(above, low, middle), np.where(above, middle, high)
    return low, high

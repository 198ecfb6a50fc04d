"""The `correlation` guard: likelihood ratios whose null is a two-state Markov chain.

A mixture of alternatives is set against the null's best fit over every rate beyond the limit and
every lag-1 correlation up to the stated one. That ratio is never above the one against the true
chain, which is a martingale, so Ville's inequality still holds.

`steps` has a row for each pair: how often a success was followed by a success and by a failure,
and how often a failure was followed by each.
"""

import numpy as np

from harness.arrays import Flags, Floats
from harness.stats.sequential import WEIGHT_ON_GUESS

_GRID = np.arange(30) / 30
_BISECTIONS = 24
_TINY = 1e-300


def count_steps(failed: Flags, follows: Flags | None = None) -> Floats:
    """From outcomes by trial and pair. `follows` is false for the first trial of a new bench."""
    before, after = failed[:-1], failed[1:]
    if follows is not None:
        before, after = before[follows[1:]], after[follows[1:]]
    both, first, second = (before & after).sum(axis=0), before.sum(axis=0), after.sum(axis=0)
    neither = len(before) - first - second + both
    return np.column_stack([neither, second - both, first - both, both]).astype(float)


def independent_steps(trials: Floats, rate: Floats) -> Floats:
    shares = [(1 - rate) ** 2, rate * (1 - rate), rate * (1 - rate), rate**2]
    return np.column_stack(shares) * trials[:, None]


def shown_below(
    steps: Floats, null: Floats, guess: Floats, risk: Floats | float, correlation: float
) -> Flags:
    return _crosses(steps, null, np.minimum(guess, null), null[:, None] * _GRID, risk, correlation)


def shown_above(
    steps: Floats, null: Floats, guess: Floats, risk: Floats | float, correlation: float
) -> Flags:
    grid = 1 - null[:, None] ** _GRID
    return _crosses(steps[:, ::-1], 1 - null, 1 - np.maximum(guess, null), grid, risk, correlation)


def _crosses(
    steps: Floats, null: Floats, guess: Floats, grid: Floats, risk: Floats | float, most: float
) -> Flags:
    null = np.clip(null, 1e-15, 1 - 1e-15)
    low, high = np.zeros(len(null)), np.full(len(null), most)
    for _ in range(_BISECTIONS):  # the log likelihood is concave in the correlation
        middle = (low + high) / 2
        entering, staying = _slopes(steps, null, middle)
        rising = (1 - null) * staying > null * entering
        low, high = np.where(rising, middle, low), np.where(rising, high, middle)
    # Where a higher rate would fit better still, the null's best fit is not on its edge.
    on_edge = np.add(*_slopes(steps, null, high)) <= 0
    best = _log_likelihood(steps, null[:, None], high[:, None])

    has_guess = ~np.isnan(guess)
    rates = np.column_stack([np.where(has_guess, guess, null), grid])
    with np.errstate(over="ignore"):
        ratios = np.mean(
            [np.exp(_log_likelihood(steps, rates, each) - best) for each in (0, most / 2, most)],
            axis=0,
        )
        mixture = (1 - WEIGHT_ON_GUESS * has_guess) * ratios[:, 1:].mean(axis=1)
        mixture += WEIGHT_ON_GUESS * np.where(has_guess, ratios[:, 0], 0)
    crossed: Flags = on_edge & (mixture * risk >= 1)
    return crossed


def _slopes(steps: Floats, rate: Floats, correlation: Floats) -> tuple[Floats, Floats]:
    """Of the log likelihood, in the chance of a failure after a success, and after a failure."""
    entering, leaving = rate * (1 - correlation), (1 - rate) * (1 - correlation)
    return (
        steps[:, 1] / entering - steps[:, 0] / (1 - entering),
        steps[:, 3] / (1 - leaving) - steps[:, 2] / leaving,
    )


def _log_likelihood(steps: Floats, rate: Floats, correlation: Floats | float) -> Floats:
    entering, leaving = rate * (1 - correlation), (1 - rate) * (1 - correlation)
    total = np.zeros_like(entering)
    for place, chance in enumerate((1 - entering, entering, leaving, 1 - leaving)):
        total += steps[:, place, None] * np.log(np.maximum(chance, _TINY))
    return total

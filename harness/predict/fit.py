"""Fits the model's slots and wake period to measured s and h."""

from typing import NamedTuple

import numpy as np

from harness.arrays import Floats
from harness.predict.network import Network
from harness.predict.sampler import Sampler
from harness.predict.work import WorkLimit
from harness.site.model import Site

_SLOTS = np.arange(1, 257)
_WAKE_SLOTS = np.geomspace(1, 2000, 1500)
_WITHIN = 3.0  # in log likelihood: a 95 % region for the two together
_CHECK_FLOODS = 20_000


class TimingFit(NamedTuple):
    """Each is the best value, the lowest and the highest."""

    slots: tuple[int, int, int]
    wake_slots: tuple[float, float, float]
    corners: list[tuple[int, float]]  # the best fit, and the extremes of the region


def hidden_pair_failure(slots: int, wake_slots: Floats) -> Floats:
    gaps = np.arange(1, slots)[:, None]
    return np.asarray(
        1 - (2 * (slots - gaps) / slots**2 * np.minimum(1, gaps / wake_slots)).sum(axis=0)
    )


def fit_timing(in_range: tuple[int, int], hidden: tuple[int, int]) -> TimingFit:
    """From the misses and trials of the two 1-2-1 layouts."""

    def log_likelihood(misses: int, trials: int, rate: Floats) -> Floats:
        rate = rate.clip(1e-12, 1 - 1e-12)
        return np.asarray(misses * np.log(rate) + (trials - misses) * np.log1p(-rate))

    h = np.array([hidden_pair_failure(slots, _WAKE_SLOTS) for slots in _SLOTS.tolist()])
    fit = log_likelihood(*in_range, 1 / _SLOTS[:, None]) + log_likelihood(*hidden, h)
    rows, columns = np.nonzero(fit >= fit.max() - _WITHIN)
    best = fit[rows, columns].argmax()
    slots, wake = _SLOTS[rows], _WAKE_SLOTS[columns]
    extremes = best, slots.argmin(), slots.argmax(), wake.argmin(), wake.argmax()
    return TimingFit(
        (int(slots[best]), int(slots.min()), int(slots.max())),
        (float(wake[best]), float(wake.min()), float(wake.max())),
        [(int(slots[place]), float(wake[place])) for place in extremes],
    )


def timing_gap(site: Site, fit: TimingFit, times_s: Floats) -> float:
    """How far the last unit's delivery times lie outside those of every setting that fits.

    It is the largest difference between two distribution functions, as in Kolmogorov's test.
    """
    at_s = np.sort(times_s[np.isfinite(times_s)])
    if not len(at_s):
        return 1.0
    curves = []
    for slots, wake_slots in fit.corners:
        timing = {"holdoff_slots": slots, "wake_period_ms": wake_slots * site.protocol.slot_ms}
        fitted = site.model_copy(update={"protocol": site.protocol.model_copy(update=timing)})
        sampler = Sampler(Network.of(fitted), WorkLimit(np.inf))
        drawn_s = np.sort(sampler.draw(0, _CHECK_FLOODS, np.random.default_rng(0)).times_s[-1])
        curves.append(np.searchsorted(drawn_s, at_s) / _CHECK_FLOODS)
    seen = np.searchsorted(at_s, at_s, side="right") / len(times_s)
    return float(np.max([np.min(curves, axis=0) - seen, seen - np.max(curves, axis=0), 0 * seen]))

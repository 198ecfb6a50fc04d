"""Finds where a link's delivery falls off: a posterior over the edge, its width and the floor."""

from dataclasses import dataclass

import numpy as np

from harness.arrays import Floats

_WIDTHS_DB = np.geomspace(0.25, 4, 9)[:, None, None]
_FLOORS = np.concatenate([[0], np.geomspace(0.002, 0.6, 20)])[None, :, None]
_FLOOR_PRIOR = np.gradient(np.sqrt(_FLOORS), axis=1)  # near Jeffreys' prior for a small rate
_STEP_DB = 0.1
_FLOOR_EVERY = 4  # trials


@dataclass(frozen=True)
class Estimate:
    value: float
    low: float  # a 95 % interval
    high: float


class EdgeFit:
    """Delivery is (1 - floor) times a logistic curve in the loss."""

    def __init__(self, strongest_db: float, weakest_db: float) -> None:
        self.range_db = strongest_db, weakest_db
        self._edges_db = np.arange(strongest_db, weakest_db + _STEP_DB / 2, _STEP_DB)
        self._log = np.log(_FLOOR_PRIOR) + 0 * _WIDTHS_DB * self._edges_db
        self.trials = 0

    def add(self, loss_db: float, received: int, missed: int) -> None:
        delivery = _delivery(loss_db, self._edges_db, _WIDTHS_DB, _FLOORS).clip(1e-12, 1 - 1e-12)
        self._log = self._log + received * np.log(delivery) + missed * np.log1p(-delivery)
        self.trials += received + missed

    def next_loss_db(self) -> float:
        """Mostly about the edge as it is known so far, and now and then far above it."""
        if self.trials % _FLOOR_EVERY == 0:
            return self.range_db[0]
        offset_db = (self.trials % _FLOOR_EVERY - 2) * self.width_db
        return float(np.clip(self.edge_db.value + offset_db, *self.range_db))

    @property
    def edge_db(self) -> Estimate:
        return _estimate(self._edges_db, self._posterior.sum(axis=(0, 1)))

    @property
    def floor(self) -> Estimate:
        return _estimate(_FLOORS.ravel(), self._posterior.sum(axis=(0, 2)))

    @property
    def width_db(self) -> float:
        return _estimate(_WIDTHS_DB.ravel(), self._posterior.sum(axis=(1, 2))).value

    def curve(self, losses_db: Floats) -> Floats:
        return _delivery(losses_db, self.edge_db.value, self.width_db, self.floor.value)

    @property
    def _posterior(self) -> Floats:
        weights: Floats = np.exp(self._log - self._log.max())
        return weights


def _delivery(
    loss_db: Floats | float,
    edge_db: Floats | float,
    width_db: Floats | float,
    floor: Floats | float,
) -> Floats:
    return np.asarray((1 - floor) * (0.5 + 0.5 * np.tanh((edge_db - loss_db) / width_db / 2)))


def _estimate(grid: Floats, weights: Floats) -> Estimate:
    middle, low, high = np.searchsorted(np.cumsum(weights) / weights.sum(), [0.5, 0.025, 0.975])
    # One cell further out on each side, as the grid is coarse.
    places = middle, max(low - 1, 0), min(high + 1, len(grid) - 1)
    return Estimate(*(round(float(grid[place]), 4) for place in places))

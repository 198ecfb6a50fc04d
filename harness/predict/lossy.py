"""The exact outcome of one frame over lossy and one-way links, by summing over every draw."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import product

import numpy as np

from harness.arrays import Floats
from harness.predict.frame import Frames, Outcome, members
from harness.predict.timing import Timing, subset_sums
from harness.predict.work import WorkLimit

_CELLS_PER_STEP = 30


class LossyFrames(Frames):
    def __init__(
        self,
        neighbours: Sequence[int],
        deliveries: Mapping[tuple[int, int], float],
        timing: Timing,
        work: WorkLimit,
    ) -> None:
        """`neighbours` holds every link, whichever way it works."""
        super().__init__(neighbours, timing, work)
        self._deliveries = deliveries

    def first_frame(self, origin: int) -> list[tuple[int, float]]:
        listeners = members(self._neighbours[origin])
        lossy = sum(0 < self._deliveries.get((origin, unit), 0) < 1 for unit in listeners)
        self._work.spend(20 << lossy)
        return [
            (sum(1 << u for u, _ in up), chance)
            for up, chance in self._states(
                {(unit, 0): self._deliveries.get((origin, unit), 0) for unit in listeners}
            )
        ]

    def _solve(self, contenders: int, early: int, standby: int) -> list[Outcome]:
        slots, units, listeners = self._timing.holdoff_slots, members(contenders), members(standby)
        among = {
            way: self._deliveries[way] for way in product(units, units) if way in self._deliveries
        }
        cost = 60 + slots ** len(units) // _CELLS_PER_STEP
        lossy = sum(delivery < 1 for delivery in among.values())
        self._work.spend(cost * len(units) ** 2 << lossy)
        draws = np.indices((slots,) * len(units)).reshape(len(units), -1).astype(float)
        draws += np.array([[0 if early >> unit & 1 else slots] for unit in units])

        # The chance of each draw together with each set of transmitters.
        weights: defaultdict[int, Floats] = defaultdict(lambda: np.zeros(draws.shape[1]))
        for up, chance in self._states(among):
            sent = _transmitters(units, draws, up)
            for transmitters in np.unique(sent).tolist():
                weights[transmitters] += (sent == transmitters) * (chance / draws.shape[1])

        outcomes = []
        for places, weight in weights.items():
            self._work.spend(
                cost * (len(listeners) << len(members(places))) + (cost << len(listeners))
            )
            possible = weight > 0
            starts = {units[place]: draws[place, possible] for place in members(places)}
            decodes = [self._decodes(unit, starts) for unit in listeners]
            subsets = [0]
            for unit in listeners:
                subsets += [subset | 1 << unit for subset in subsets]
            transmitters = sum(1 << unit for unit in starts)
            outcomes += [
                (transmitters, subset, chance)
                for subset, chance in zip(
                    subsets, subset_sums(weight[possible], decodes), strict=True
                )
                if chance > 1e-18
            ]
        return outcomes

    def _decodes(self, listener: int, starts: Mapping[int, Floats]) -> Floats:
        timing = self._timing
        ways = {(unit, listener): self._deliveries.get((unit, listener), 0) for unit in starts}
        total = np.zeros(len(next(iter(starts.values()))))
        for up, chance in self._states(ways):
            if up:
                heard = np.sort([*(starts[unit] for unit, _ in up), total + math.inf], axis=0)
                alone = np.minimum(heard[1], timing.cutoff_slot) - heard[0]
                total += chance * np.clip(alone / timing.wake_slots, 0, 1)
        return np.minimum(total, 1)

    @staticmethod
    def _states(
        ways: Mapping[tuple[int, int], float],
    ) -> Iterator[tuple[list[tuple[int, int]], float]]:
        """Each set of links that can be up, with its chance."""
        choices = [
            [(way, chance) for way, chance in ((way, delivery), (None, 1 - delivery)) if chance]
            for way, delivery in ways.items()
        ]
        for state in product(*choices):
            yield [way for way, _ in state if way], math.prod(chance for _, chance in state)


def _transmitters(units: Sequence[int], draws: Floats, up: list[tuple[int, int]]) -> np.ndarray:
    """For each draw, the places in `units` of those that hear no earlier start, as a mask."""
    sends = np.ones(draws.shape, dtype=bool)
    for _ in units:  # each pass settles at least the next one in time
        before, sends = sends, np.ones(draws.shape, dtype=bool)
        for sender, hearer in ((units.index(a), units.index(b)) for a, b in up):
            sends[hearer] &= ~(before[sender] & (draws[sender] < draws[hearer]))
    return np.asarray((1 << np.arange(len(units))) @ sends)

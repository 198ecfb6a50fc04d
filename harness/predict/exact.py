"""Exact floods for a whole network: block by block where that holds, and twins only once."""

from collections.abc import Callable, Iterator
from functools import cached_property, partial

import networkx as nx

from harness.predict.flood import Flood, FloodSolver
from harness.predict.frame import Frames
from harness.predict.lossy import LossyFrames
from harness.predict.network import Network
from harness.predict.timing import Timing
from harness.predict.work import WorkLimit

_NO_DEADLINE_S = 1e12


class _Part:
    """Some of the units, solved on their own."""

    def __init__(
        self, network: Network, units: list[int], deadline_s: float, work: WorkLimit
    ) -> None:
        self.units = units
        self._place = place = {unit: number for number, unit in enumerate(units)}
        neighbours = [sum(1 << place[b] for b in network.graph[a] if b in place) for a in units]
        self._twins = neighbours if network.is_solid else []
        frames: Callable[[Timing], Frames] = partial(Frames, neighbours, work=work)
        if not network.is_solid:
            frames = partial(LossyFrames, neighbours, network.deliveries, work=work)
        self._solver = FloodSolver(len(units), frames, network.site.protocol, deadline_s, work)
        self._floods: dict[int, Flood] = {}

    def solve(self, unit: int) -> Flood:
        origin = self._place[unit]
        if origin not in self._floods:
            self._floods[origin] = self._from_a_twin(origin) or self._solver.solve(origin)
        return self._floods[origin]

    def any_miss(self, unit: int, required: set[int]) -> float:
        mask = sum(1 << self._place[each] for each in required if each in self._place)
        if not any(self.solve(unit).miss):
            return 0.0
        return self._solver.any_miss(self._place[unit], mask)

    def _from_a_twin(self, origin: int) -> Flood | None:
        for twin, flood in self._floods.items() if self._twins else ():
            if not (self._twins[origin] ^ self._twins[twin]) & ~(1 << origin | 1 << twin):
                swap = {origin: twin, twin: origin}
                order = [swap.get(unit, unit) for unit in range(len(self.units))]
                return Flood([flood.miss[u] for u in order], [flood.failure[u] for u in order])
        return None


class ExactSolver:
    """Raises TooLargeError once the work is spent."""

    def __init__(self, network: Network, work: WorkLimit) -> None:
        self._network = network
        self._work = work
        self._blocks_at: dict[int, list[_Part]] = {}
        # A unit that is the only way onward starts the flood afresh, if it sends just once.
        if network.is_solid and network.site.protocol.bursts == 1:
            self._blocks_at = {unit: [] for unit in range(network.size)}
            for links in nx.biconnected_component_edges(network.graph):
                units = sorted({unit for link in links for unit in link})
                block = _Part(network, units, _NO_DEADLINE_S, work)
                for unit in units:
                    self._blocks_at[unit].append(block)

    def solve(self, origin: int) -> Flood:
        if not self._cannot_be_late(origin):
            return self._whole.solve(origin)
        miss = [1.0] * self._network.size
        miss[origin] = 0.0
        for block, entry, _ in self._crossings(origin):
            for unit, within in zip(block.units, block.solve(entry).miss, strict=True):
                miss[unit] = miss[entry] + (1 - miss[entry]) * within
        return Flood(miss, miss)

    def any_miss(self, origin: int) -> float:
        required = set(self._network.alarms)
        if not self._blocks_at:
            return self._whole.any_miss(origin, required)
        if required - nx.node_connected_component(self._network.graph, origin):
            return 1.0
        total = 0.0
        for block, entry, _ in reversed(list(self._crossings(origin))):
            if required.intersection(block.units) - {entry}:
                total += (1 - total) * block.any_miss(entry, required)
                required.add(entry)
        return total

    @cached_property
    def _whole(self) -> _Part:
        network = self._network
        return _Part(
            network, list(range(network.size)), network.site.criteria.deadline_s, self._work
        )

    def _cannot_be_late(self, origin: int) -> bool:
        """In each frame, at least one of the units in the blocks on the way transmits."""
        site = self._network.site
        return bool(self._blocks_at) and all(
            units * site.protocol.frame_s <= site.criteria.deadline_s
            for _, _, units in self._crossings(origin)
        )

    def _crossings(self, origin: int) -> Iterator[tuple[_Part, int, int]]:
        """Each block, the unit by which the flood enters it, and the other units up to its end."""
        frontier: list[tuple[int, _Part | None, int]] = [(origin, None, 0)]
        while frontier:
            entry, came_through, so_far = frontier.pop()
            for block in self._blocks_at[entry]:
                if block is not came_through:
                    units = so_far + len(block.units) - 1
                    yield block, entry, units
                    frontier += [(unit, block, units) for unit in block.units if unit != entry]

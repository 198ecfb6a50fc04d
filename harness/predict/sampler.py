"""Draws many floods at once. Every array is by unit, or by link, and then by flood."""

from typing import Any, NamedTuple

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from harness.predict.network import Network
from harness.predict.work import WorkLimit

Slots = NDArray[Any]  # of the smallest unsigned type that holds a slot
Places = NDArray[np.intp]

_CELLS_PER_STEP = 400
_STEPS_PER_CALL = 5
_DRAW_RANGE = 65536


class Floods(NamedTuple):
    times_s: NDArray[np.float32]  # when each unit sounded; infinite if it never did
    frames: Places  # how long each flood was followed
    collisions: list[Places]  # rows of flood, listener, and the two earliest senders that it heard


class Sampler:
    def __init__(self, network: Network, work: WorkLimit) -> None:
        self._network, self._work = network, work
        self._protocol = network.site.protocol
        self._type = np.uint8 if self._protocol.holdoff_slots < 128 else np.uint16
        self._silent = self._type(np.iinfo(self._type).max)
        # Rows are sorted by how many units each hears, so that "the kth sender of every unit that
        # has one" is a slice, and a frame takes as many array calls as the highest such number.
        senders = {unit: list(network.digraph.predecessors(unit)) for unit in range(network.size)}
        self._order = np.array(sorted(senders, key=lambda unit: -len(senders[unit])))
        self._row = np.argsort(self._order)
        self._ways: list[tuple[int, int]] = []
        self._layers: list[slice] = []
        for k in range(len(senders[self._order[0]])):
            ways = [(senders[u][k], u) for u in self._order.tolist() if len(senders[u]) > k]
            self._layers.append(slice(len(self._ways), len(self._ways) + len(ways)))
            self._ways += ways
        self._senders = (
            self._row[[sender for sender, _ in self._ways]] if self._ways else self._row[:0]
        )
        self._deliveries = np.array([network.deliveries[way] for way in self._ways])
        self._lossy = np.flatnonzero(
            [network.deliveries[way] < 1 or way in network.held_margins_db for way in self._ways]
        )

    def draw(
        self,
        origin: int,
        floods: int,
        random: np.random.Generator,
        until_quiet: bool = False,
        blame: bool = False,
    ) -> Floods:
        protocol, size = self._protocol, self._network.size
        slots, silent = protocol.holdoff_slots, self._silent
        result = Floods(np.full((size, floods), np.inf, np.float32), np.zeros(floods, np.intp), [])
        result.times_s[self._row[origin]] = 0
        standby = np.zeros((size, floods), dtype=bool)
        standby[self._row[list(nx.descendants(self._network.digraph, origin))]] = True
        owed = np.zeros((size, floods), dtype=np.uint8)
        owed[self._row[origin]] = protocol.bursts
        late = np.ones((size, floods), dtype=bool)
        live, thresholds = np.arange(floods), self._thresholds(random, floods)
        frame = 0
        while len(live):
            starts = (owed == 0) * silent
            if frame:
                drawn = random.integers(slots, size=owed.shape, dtype=self._type)
                starts |= drawn + late * self._type(slots)
            down = self._draw_down(thresholds, random, len(live))
            sent, heard = self._sense_carrier(starts, down)
            late = sent == starts
            owed -= sent != silent

            first, second = self._two_earliest(heard, len(live))
            cells = np.flatnonzero(standby & (first != silent))
            start, rival = first.take(cells), second.take(cells)
            wake = random.random(len(cells), dtype=np.float32) * np.float32(protocol.wake_slots)
            decoded = (rival == silent) | (wake < rival - start)
            if blame:
                result.collisions.append(self._blame(heard, cells[~decoded], live))
            cells = cells[decoded]
            rows, columns = np.divmod(cells, len(live))
            slot = (start + wake)[decoded] + np.float32(frame * protocol.frame_slots)
            result.times_s[rows, live[columns]] = slot * np.float32(protocol.slot_ms / 1000)
            standby.put(cells, False)
            owed.put(cells, protocol.bursts)
            self._spend(40, 60 * size * len(live))

            frame += 1
            going = owed.any(axis=0) if until_quiet else owed.any(axis=0) & standby.any(axis=0)
            if until_quiet or np.count_nonzero(going) <= 0.75 * len(live):
                result.frames[live] = frame
                kept = np.flatnonzero(going)
                live = live[kept]
                standby, owed, late = (each.take(kept, axis=1) for each in (standby, owed, late))
                if thresholds.shape[1] > 1:
                    thresholds = thresholds.take(kept, axis=1)
        return result._replace(times_s=result.times_s[self._row])

    def _thresholds(self, random: np.random.Generator, floods: int) -> NDArray[np.uint16]:
        """A lossy link is down when its draw is above this."""
        held = self._network.held_margins_db
        deliveries = np.repeat(self._deliveries[self._lossy, None], floods if held else 1, axis=1)
        drawn = {}
        for row, place in enumerate(self._lossy if held else ()):
            if (way := self._ways[place]) in held:
                if frozenset(way) not in drawn:
                    drawn[frozenset(way)] = self._network.held_deliveries(held[way], random, floods)
                deliveries[row] = drawn[frozenset(way)]
        return np.asarray(np.round(deliveries * _DRAW_RANGE - 1).clip(0), dtype=np.uint16)

    def _draw_down(
        self, thresholds: NDArray[np.uint16], random: np.random.Generator, floods: int
    ) -> Slots | None:
        """A mask that turns a start into silence on each link that is down in this frame."""
        if not len(self._lossy):
            return None
        cells = len(self._lossy) * floods
        raw = random.bit_generator.random_raw(cells // 4 + 1).view(np.uint16)[:cells]
        down = np.zeros((len(self._ways), floods), dtype=self._type)
        down[self._lossy] = (raw.reshape(-1, floods) > thresholds) * self._silent
        self._spend(5, 8 * cells)
        return down

    def _sense_carrier(self, starts: Slots, down: Slots | None) -> tuple[Slots, Slots]:
        """Who transmits, and what each link carries. Each pass settles the next units in time."""
        sent = starts
        while True:
            heard = sent.take(self._senders, axis=0)
            if down is not None:
                heard |= down
            earliest = np.full_like(starts, self._silent)
            for layer in self._layers:
                rows = earliest[: layer.stop - layer.start]
                np.minimum(rows, heard[layer], out=rows)
            self._spend(6 + len(self._layers), 2 * heard.size + 3 * starts.size)
            before, sent = sent, starts | (earliest < starts) * self._silent
            if np.array_equal(before, sent):
                return sent, heard

    def _two_earliest(self, heard: Slots, floods: int) -> tuple[Slots, Slots]:
        first, second = np.full((2, self._network.size, floods), self._silent)
        for layer in self._layers:
            low, high = first[: layer.stop - layer.start], second[: layer.stop - layer.start]
            np.minimum(high, np.maximum(low, heard[layer]), out=high)
            np.minimum(low, heard[layer], out=low)
        self._spend(3 * len(self._layers), 2 * heard.size)
        return first, second

    def _blame(self, heard: Slots, cells: Places, live: Places) -> Places:
        rows, columns = np.divmod(cells, len(live))
        starts = np.full((len(cells), self._network.size), self._silent)
        for layer in self._layers:
            has = np.flatnonzero(rows < layer.stop - layer.start)
            links = layer.start + rows[has]
            starts[has, self._order[self._senders[links]]] = heard[links, columns[has]]
        rivals = np.sort(np.argsort(starts, axis=1, kind="stable")[:, :2], axis=1)
        return np.column_stack([live[columns], self._order[rows], rivals])

    def _spend(self, calls: int, cells: int) -> None:
        self._work.spend(calls * _STEPS_PER_CALL + cells / _CELLS_PER_STEP)

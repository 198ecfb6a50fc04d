"""The exact outcome of one frame: who transmits, and who decodes. Sets of units are bit masks."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import lru_cache

from harness.predict.timing import Cast, Role, Timing, decode_probabilities, grid_size
from harness.predict.work import TooLargeError, WorkLimit

Outcome = tuple[int, int, float]  # transmitters, decoders, probability

_MAX_GRID = 5_000_000
_GRID_CELLS_PER_STEP = 100


@lru_cache(maxsize=65536)
def members(mask: int) -> tuple[int, ...]:
    return tuple(unit for unit in range(mask.bit_length()) if mask >> unit & 1)


class Frames:
    def __init__(self, neighbours: Sequence[int], timing: Timing, work: WorkLimit) -> None:
        self._neighbours = neighbours
        self._timing = timing
        self._work = work
        self._known: dict[tuple[int, int, int], list[Outcome]] = {}
        self._reach: dict[int, int] = {}
        self._casts_seen: set[tuple[Cast, int]] = set()

    def outcomes(self, contenders: int, early: int, standby: int) -> list[Outcome]:
        key = (contenders, early, standby & self.in_range_of(contenders))
        if key not in self._known:
            self._known[key] = self._solve(*key)
        return self._known[key]

    def first_frame(self, origin: int) -> list[tuple[int, float]]:
        """Each set of units that can decode the origin's first burst, with its chance."""
        return [(self._neighbours[origin], 1.0)]

    def in_range_of(self, units: int) -> int:
        if units not in self._reach:
            reach = 0
            for unit in members(units):
                reach |= self._neighbours[unit]
            self._reach[units] = reach
        return self._reach[units]

    def connected_groups(self, units: int) -> Iterator[int]:
        while units:
            group, grown = 0, units & -units
            while grown != group:
                group, grown = grown, grown | self.in_range_of(grown) & units
            yield group
            units &= ~group

    def _solve(self, contenders: int, early: int, standby: int) -> list[Outcome]:
        self._work.spend(4 << contenders.bit_count())
        return [
            outcome
            for transmitters in _subsets(contenders)
            for outcome in self._given(transmitters, contenders, early, standby)
        ]

    def _given(self, transmitters: int, contenders: int, early: int, standby: int) -> list[Outcome]:
        """The outcomes in which just these contenders transmit."""
        late = contenders & ~early
        behind_early = self.in_range_of(transmitters & early)
        deferring = contenders & ~transmitters
        if (
            transmitters & late & behind_early
            or deferring & early & ~behind_early
            or deferring & ~self.in_range_of(transmitters)
        ):
            return []
        # A late contender defers to an early neighbour whatever the slots; the rest lose a race.
        racing = deferring & ~(late & behind_early)
        hearing = standby & self.in_range_of(transmitters)
        certain = 0
        if self._timing.cutoff_slot == float("inf"):
            for unit in members(hearing):
                if (self._neighbours[unit] & transmitters).bit_count() == 1:
                    certain |= 1 << unit
        listeners = members(hearing & ~certain)

        roles: Counter[Role] = Counter()
        same_slot = 1.0
        for group in self.connected_groups(transmitters):
            same_slot /= self._timing.holdoff_slots ** (group.bit_count() - 1)
            role = self._role(group, early, racing, listeners)
            if any(role[1:]):
                roles[role] += 1
        chances = self._sum_over_slots(tuple(sorted(roles.items())), len(listeners))

        decoders = [certain]
        for unit in listeners:
            decoders += [subset | 1 << unit for subset in decoders]
        return [
            (transmitters, subset, same_slot * chance)
            for subset, chance in zip(decoders, chances, strict=True)
            if chance > 0
        ]

    def _role(self, group: int, early: int, racing: int, listeners: tuple[int, ...]) -> Role:
        is_early = bool(group & early)
        blocked = racing & self.in_range_of(group) & (early if is_early else ~early)
        deferring = hearing = hearing_two = 0
        for place, unit in enumerate(members(racing)):
            deferring |= (blocked >> unit & 1) << place
        for place, unit in enumerate(listeners):
            heard = (self._neighbours[unit] & group).bit_count()
            hearing |= (heard > 0) << place
            hearing_two |= (heard > 1) << place
        return is_early, deferring, hearing, hearing_two

    def _sum_over_slots(self, cast: Cast, listeners: int) -> tuple[float, ...]:
        self._work.spend(20 + (8 << listeners))
        if (cast, listeners) not in self._casts_seen:
            self._casts_seen.add((cast, listeners))
            cells = grid_size(cast, self._timing.holdoff_slots)
            if cells > _MAX_GRID:
                raise TooLargeError
            self._work.spend((100 + cells // _GRID_CELLS_PER_STEP) << listeners)
        return decode_probabilities(cast, listeners, self._timing)


def _subsets(mask: int) -> Iterator[int]:
    subset = mask
    while subset:
        yield subset
        subset = (subset - 1) & mask

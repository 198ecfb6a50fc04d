"""Follows the distribution of a flood's states, frame by frame, until it dies out."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from harness.predict.frame import Frames, members
from harness.predict.timing import Timing
from harness.predict.work import WorkLimit
from harness.site.radio import Protocol

# The units in standby, those that deferred last frame, and the bursts owed. `owed` is a stack of
# masks in one integer: layer j holds the units that owe more than j bursts.
State = tuple[int, int, int]
Missed = defaultdict[int, float]  # sets of units, each with a chance that it is never reached


class Flood(NamedTuple):
    miss: list[float]
    failure: list[float]  # missed, or received after the deadline


class FloodSolver:
    def __init__(
        self,
        units: int,
        frames: Callable[[Timing], Frames],
        protocol: Protocol,
        deadline_s: float,
        work: WorkLimit,
    ) -> None:
        self._units = units
        self._everyone = (1 << units) - 1
        self._all_layers = sum(1 << units * layer for layer in range(protocol.bursts))
        self._work = work
        self._last_frame, cutoff_slot = divmod(
            deadline_s * 1000 / protocol.slot_ms, protocol.frame_slots
        )
        self._first_frame_on_time = min(1.0, deadline_s * 1000 / protocol.wake_period_ms)
        timing = Timing(protocol.holdoff_slots, protocol.wake_slots)
        self._frames = frames(timing)
        self._cut_frames = frames(replace(timing, cutoff_slot=cutoff_slot))
        self._live: dict[tuple[int, int], int] = {}

    def solve(self, origin: int) -> Flood:
        missed: Missed = defaultdict(float)
        failed: Missed | None = None
        states = self._after_first_frame(origin)
        if self._last_frame == 0:
            failed = defaultdict(float)
            for (standby, _, _), probability in states.items():
                failed[standby] += probability
                heard = self._everyone & ~standby & ~(1 << origin)
                failed[heard] += probability * (1 - self._first_frame_on_time)

        states = self._settle(states, missed)
        frame = 1
        while states:
            if frame == self._last_frame:
                failed = self._not_reached_by_deadline(states, missed)
            states = self._settle(self._advance(states), missed)
            frame += 1
        miss = self._by_unit(missed)
        return Flood(miss, miss if failed is None else self._by_unit(failed))

    def any_miss(self, origin: int, required: int) -> float:
        """A flood is followed only until its first miss, so that none is counted twice."""
        missed: Missed = defaultdict(float)
        states = self._settle(self._after_first_frame(origin), missed, required)
        while states:
            states = self._settle(self._advance(states), missed, required)
        return min(1.0, sum(chance for units, chance in missed.items() if units & required))

    def _after_first_frame(self, origin: int) -> dict[State, float]:
        still_owed = (self._all_layers >> self._units) << origin
        return {
            (self._everyone & ~heard & ~(1 << origin), 0, heard * self._all_layers | still_owed): p
            for heard, p in self._frames.first_frame(origin)
        }

    def _advance(self, states: dict[State, float]) -> dict[State, float]:
        following: defaultdict[State, float] = defaultdict(float)
        all_layers, units = self._all_layers, self._units
        for (standby, early, owed), probability in states.items():
            contenders = owed & self._everyone
            outcomes = self._frames.outcomes(contenders, early, standby)
            self._work.spend(len(outcomes))
            for transmitters, decoders, chance in outcomes:
                if still_standby := standby ^ decoders:
                    paying = owed & transmitters * all_layers
                    still_owed = owed ^ paying | paying >> units | decoders * all_layers
                    state = (still_standby, contenders ^ transmitters, still_owed)
                    following[state] += probability * chance
        return following

    def _settle(
        self, states: dict[State, float], missed: Missed, stop_at: int = 0
    ) -> dict[State, float]:
        """Book the units that nothing can reach any more, and forget those that reach nobody."""
        settled: defaultdict[State, float] = defaultdict(float)
        self._work.spend(2 * len(states))
        for (standby, early, owed), probability in states.items():
            live = self._live_units(owed & self._everyone, standby)
            missed[standby & ~live] += probability
            if live and not standby & ~live & stop_at:
                settled[standby & live, early & live, owed & live * self._all_layers] += probability
        return settled

    def _live_units(self, contenders: int, standby: int) -> int:
        if (contenders, standby) not in self._live:
            self._work.spend(self._units)
            groups = self._frames.connected_groups(contenders | standby)
            self._live[contenders, standby] = sum(
                group for group in groups if group & contenders and group & standby
            )
        return self._live[contenders, standby]

    def _not_reached_by_deadline(self, states: dict[State, float], missed: Missed) -> Missed:
        failed = missed.copy()
        for (standby, early, owed), probability in states.items():
            outcomes = self._cut_frames.outcomes(owed & self._everyone, early, standby)
            self._work.spend(len(outcomes))
            for _, decoders, chance in outcomes:
                failed[standby ^ decoders] += probability * chance
        return failed

    def _by_unit(self, by_set: dict[int, float]) -> list[float]:
        totals = [0.0] * self._units
        for units, probability in by_set.items():
            for unit in members(units):
                totals[unit] += probability
        return [min(total, 1.0) for total in totals]

"""Sums over the start slots of one frame, once it is known who transmits in it."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from harness.arrays import Floats


@dataclass(frozen=True, slots=True)
class Timing:
    holdoff_slots: int
    wake_slots: float
    cutoff_slot: float = math.inf  # a message decoded after this point does not count


# Transmitters in range of each other share a slot, so each connected group draws once. All that
# matters of a group is its role: whether it is in the early window, the deferring units that hear
# it, the listeners that hear it, and those that hear two of its members (masks, in that order).
Role = tuple[bool, int, int, int]
Cast = tuple[tuple[Role, int], ...]  # each role, with the number of groups that play it


def grid_size(cast: Cast, holdoff_slots: int) -> int:
    pairs_of_slots = holdoff_slots * (holdoff_slots + 1) // 2
    return math.prod(holdoff_slots if groups == 1 else pairs_of_slots for _, groups in cast)


@lru_cache(maxsize=65536)
def decode_probabilities(cast: Cast, listeners: int, timing: Timing) -> tuple[float, ...]:
    """For each subset of listeners: P(the deferring units defer, and just these decode)."""
    slots = timing.holdoff_slots
    never = np.array(math.inf)
    weight = np.array(1.0)
    blocked_from: dict[int, Floats] = {}
    first, second = [never] * listeners, [never] * listeners
    for axis, ((early, deferring, hearing, hearing_two), groups) in enumerate(cast):
        shape = (-1,) + (1,) * axis
        earliest, next_earliest, chance = (a.reshape(shape) for a in _two_earliest(groups, slots))
        weight = weight * chance
        for unit in range(deferring.bit_length()):
            if deferring >> unit & 1:
                blocked_from[unit] = np.minimum(blocked_from.get(unit, never), earliest)
        window_start = 0 if early else slots
        for unit in range(listeners):
            if hearing >> unit & 1:
                start = earliest + window_start
                follower = start if hearing_two >> unit & 1 else next_earliest + window_start
                runner_up = np.minimum(np.maximum(first[unit], start), follower)
                second[unit] = np.minimum(second[unit], runner_up)
                first[unit] = np.minimum(first[unit], start)
    for slot in blocked_from.values():
        weight = weight * (slots - 1 - slot) / slots
    decodes = [
        np.clip((np.minimum(end, timing.cutoff_slot) - start) / timing.wake_slots, 0, 1)
        for start, end in zip(first, second, strict=True)
    ]
    return tuple(subset_sums(weight, decodes))


def subset_sums(weight: Floats, decodes: list[Floats]) -> list[float]:
    if not decodes:
        return [float(weight.sum())]
    *others, last = decodes
    return subset_sums(weight * (1 - last), others) + subset_sums(weight * last, others)


@lru_cache(maxsize=256)
def _two_earliest(draws: int, slots: int) -> tuple[Floats, Floats, Floats]:
    """The lowest and second lowest of so many uniform slots, and the chance of each such pair."""
    if draws == 1:
        return np.arange(slots, dtype=float), np.full(slots, math.inf), np.full(slots, 1 / slots)
    lowest, second = (index.astype(float) for index in np.triu_indices(slots))
    at_least, beyond = (slots - second) / slots, (slots - second - 1) / slots
    others = draws - 1
    apart = draws / slots * (at_least**others - beyond**others)
    together = at_least**draws - beyond**draws - draws / slots * beyond**others
    return lowest, second, np.where(lowest == second, together, apart)

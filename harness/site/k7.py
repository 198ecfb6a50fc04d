"""Reads a k7 connectivity trace: a JSON line, then delivery by time, link and channel."""

import json
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

from harness.errors import InputError
from harness.site.schema import MAX_UNITS
from harness.site.tables import Grid


@dataclass(frozen=True)
class Trace:
    units: list[str]
    # By sender and channel, then by time, then by receiver. Dead links are absent, not zero.
    rounds: dict[tuple[str, str], dict[str, dict[str, float]]]

    @property
    def channels(self) -> list[str]:
        return sorted({channel for _, channel in self.rounds}, key=lambda name: (len(name), name))

    def deliveries(self) -> dict[tuple[str, str], float]:
        """Each directed link's mean, over every round that its sender made."""
        made: defaultdict[str, int] = defaultdict(int)
        totals: defaultdict[tuple[str, str], float] = defaultdict(float)
        for (sender, _), rounds in self.rounds.items():
            made[sender] += len(rounds)
            for heard in rounds.values():
                for receiver, delivery in heard.items():
                    totals[sender, receiver] += delivery
        return {link: round(total / made[link[0]], 6) for link, total in totals.items()}

    def by_round(self, sender: str, receiver: str) -> list[tuple[float, ...]]:
        """A link's delivery on each channel, in the sender's first round, its second, and so on."""
        columns = [
            [
                heard.get(receiver, 0.0)
                for _, heard in sorted(self.rounds.get((sender, c), {}).items())
            ]
            for c in self.channels
        ]
        return list(zip(*columns, strict=False))


def read_k7(path: Path) -> Trace:
    grid = Grid(path)
    try:
        count = int(json.loads(grid.take_first_line())["node_count"])
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError):
        raise InputError(f"{path}: line 1: should be a JSON header with node_count") from None
    if count > MAX_UNITS:
        raise InputError(f"{path}: {count} units are over the limit of {MAX_UNITS}")
    rounds: dict[tuple[str, str], dict[str, dict[str, float]]] = {}
    names: set[str] = set()
    for row in grid.rows(["datetime", "src", "dst", "channel", "pdr"], [], {})[1]:
        sender, receiver = row.text("src"), row.text("dst")
        names.update((sender, receiver))
        by_time = rounds.setdefault((sender, row.text("channel")), {})
        by_time.setdefault(row.text("datetime"), {})[receiver] = row.quantity("pdr", 0, 1)
    numbered = {str(number) for number in range(count)}
    if names <= numbered:  # a node that heard nothing and was never heard has no row
        names = numbered
    if len(names) != count:
        raise InputError(f"{path}: node_count is {count}, but the rows name {len(names)} nodes")
    return Trace(sorted(names, key=lambda name: (len(name), name)), rounds)

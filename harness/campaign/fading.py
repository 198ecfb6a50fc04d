"""Fades for the attenuators to replay: one for each link, held for a trial."""

import math
from random import Random

from harness.rig.network import Pair
from harness.site.model import Site


class Fader:
    def __init__(self, site: Site, strongest_db: float) -> None:
        self._radio, self._strongest_db = site.radio, strongest_db
        self._mean_db = {
            frozenset(link.ends): site.loss_of(link)
            for link in site.links
            if link.delivery is None and site.delivery_of(link)
        }
        self._trials = 0
        self._offsets: dict[Pair, int] = {}

    @property
    def strongest(self) -> dict[Pair, float]:
        return dict.fromkeys(self._mean_db, self._strongest_db)

    def next_losses_db(self, random: Random) -> dict[Pair, float]:
        trace_db = self._radio.trace_db
        # Each link plays the trace from a place of its own, which changes with every lap.
        if trace_db and self._trials % len(trace_db) == 0:
            self._offsets = {pair: random.randrange(len(trace_db)) for pair in self._mean_db}
        self._trials += 1

        def fade_db(pair: Pair) -> float:
            if trace_db:
                return trace_db[(self._offsets[pair] + self._trials) % len(trace_db)]
            return -10 * math.log10(random.expovariate(1) + 1e-30)

        return {p: max(self._strongest_db, mean + fade_db(p)) for p, mean in self._mean_db.items()}

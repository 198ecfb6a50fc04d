"""The diversity model, fed from a measured trace."""

from pathlib import Path

import numpy as np

from harness.errors import InputError, located_in
from harness.predict.diversity import Diversity, measured_diversity
from harness.site.k7 import read_k7

_DOWN_BELOW = 0.5


def trace_diversity(
    trace: str | Path, spare: int, *, link: tuple[str, str] | None = None, choose: int | None = None
) -> Diversity:
    """From a k7 trace: for one link, or over all that deliver at least half of their frames."""
    read = read_k7(Path(trace))
    deliveries = read.deliveries()
    links = [link] if link else [each for each, share in deliveries.items() if share >= _DOWN_BELOW]
    with located_in(str(trace)):
        samples = [row for each in links if each in deliveries for row in read.by_round(*each)]
        if not samples or not all(name.isdecimal() for name in read.channels):
            raise InputError("has no such link, measured on every one of its numbered channels")
        channels = [int(name) for name in read.channels]
        return measured_diversity(channels, np.array(samples) < _DOWN_BELOW, spare, choose)

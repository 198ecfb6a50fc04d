"""A voting zone's evidence: the detectors' nth trials make its nth round."""

from collections.abc import Mapping

import numpy as np

from harness.arrays import Flags
from harness.site.zones import Vote
from harness.stats.tally import Tally

Signals = tuple[Flags, Flags]  # by trial: it reached the decider in time, and it may have at all


def tally_rounds(
    vote: Vote, signals: Mapping[str, Signals], void: Mapping[str, Flags], stimulus: bool
) -> Tally:
    """A failure is a miss with a stimulus, and an alarm without one."""
    rounds = min(map(len, void.values()))

    def fails(at_worst: bool) -> Flags:
        leaves = {}
        for name, (in_time, at_all) in signals.items():
            unknown = void[name] & ~in_time
            known = in_time if stimulus else at_all & ~unknown
            leaves[name] = (known | unknown & (at_worst != stimulus))[:rounds]
        return _fires(vote, leaves) ^ stimulus

    at_worst = fails(at_worst=True)
    return Tally.of_trials(at_worst[:, None], at_worst & ~fails(at_worst=False))


def _fires(vote: Vote | str, leaves: Mapping[str, Flags]) -> Flags:
    if isinstance(vote, str):
        return leaves[vote]
    fired: Flags = np.sum([_fires(member, leaves) for member in vote.of], axis=0) >= vote.need
    return fired

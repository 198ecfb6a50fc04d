"""How many trials a verdict takes, against the least possible and against a fixed plan."""

from functools import cache

import numpy as np
from scipy.special import rel_entr
from scipy.stats import binom

from harness.evidence import PairPlan
from harness.predict.network import Network
from harness.predict.rates import solve
from harness.predict.sampler import Sampler
from harness.predict.work import WorkLimit
from harness.site.catalog import atlas
from harness.site.model import Criteria
from harness.stats.forecast import edges_of
from harness.stats.rule import Rule

CAMPAIGNS, HORIZON = 200, 10_000
LOOKS = np.arange(1.0, HORIZON + 1)


@cache
def accepted_below(predicted):
    rule = Rule(Criteria(), [PairPlan("a", "b", predicted, None, 1)] * HORIZON, None)
    return edges_of(rule, LOOKS)[0]


def mean_trials(sampler, origin, predicted, random):
    """The real rule on every receiver of sampled floods."""
    edges = np.array([accepted_below(round(value, 6)) for value in predicted])
    total = 0
    for _ in range(CAMPAIGNS if predicted.any() else 1):
        failed = np.zeros((len(predicted), 0), dtype=bool)
        while True:
            failed = np.hstack([failed, sampler.draw(origin, 500, random).times_s > 20])
            done = (failed.cumsum(axis=1) < edges[:, : failed.shape[1]]).all(axis=0)
            if done.any() or failed.shape[1] == HORIZON:
                total += done.argmax() + 1 if done.any() else HORIZON
                break
    return total / (CAMPAIGNS if predicted.any() else 1)


def trials_to_a_verdict(_):
    ours = least = fixed = layouts = 0
    random, most_failures = np.random.default_rng(0), binom.ppf(0.05, LOOKS, 0.1) - 1
    for layout in atlas().values():
        if layout.last_unit != 6 or (failure := solve(layout.site).failure).max() >= 0.1:
            continue
        sampler, worst = Sampler(Network.of(layout.site), WorkLimit(np.inf)), failure.max(axis=1)
        layouts += 1
        ours += sum(mean_trials(sampler, origin, failure[origin], random) for origin in range(6))
        least += (np.log(20) / (rel_entr(worst, 0.1) + rel_entr(1 - worst, 0.9))).sum()
        power = np.prod([binom.cdf(most_failures, LOOKS, rate) for rate in worst], axis=0)
        fixed += 6 * LOOKS[np.argmax(power >= 0.95)]
    yield (
        f"{layouts} layouts: {ours:,.0f} trials; {ours / least:.3f} times the sum of ln(1/a)/KL"
        f" ({least:,.0f}); {fixed / ours:.2f} times fewer than fixed plans ({fixed:,.0f})"
    )

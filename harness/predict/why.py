"""Says why a pair fails, and which units the site hangs on."""

from collections import Counter
from dataclasses import dataclass

import networkx as nx
import numpy as np

from harness.predict.network import Network
from harness.predict.sampler import Floods, Sampler
from harness.predict.work import TooLargeError, WorkLimit
from harness.site.model import Site

_FLOODS = 2000
_STEPS = 10e6
_LEAST_SHARE = 0.1


@dataclass(frozen=True)
class Collision:
    relays: tuple[str, str]
    at: str
    hidden: bool  # from each other, so that neither defers
    share: float  # of the pair's failures in which it happens


@dataclass(frozen=True)
class Explanation:
    origin: str
    receiver: str
    message: str
    collisions: tuple[Collision, ...] = ()


def explain(site: Site, origin: str, receiver: str) -> Explanation:
    """For a site without uncertain links."""
    network, names = Network.of(site), site.unit_names
    source, target = names.index(origin), names.index(receiver)
    if not nx.has_path(network.digraph, source, target):
        return Explanation(
            origin, receiver, f"No chain of links leads from '{origin}' to '{receiver}'."
        )
    try:
        floods = Sampler(network, WorkLimit(_STEPS)).draw(
            source, _FLOODS, np.random.default_rng(0), blame=True
        )
    except TooLargeError:
        return Explanation(origin, receiver, "The site is too large to trace its collisions.")
    times_s = floods.times_s[target]
    failed = int((times_s > site.criteria.deadline_s).sum())
    collisions = _collisions(network, floods, target, failed)
    reasons = [
        f"the relays of '{each.relays[0]}' and '{each.relays[1]}' collide at '{each.at}'"
        + (
            ", because they are hidden from each other"
            if each.hidden
            else " when they draw the same holdoff"
        )
        for each in collisions[:2]
    ]
    if failed - np.isinf(times_s).sum() > _LEAST_SHARE * failed:
        hops = nx.shortest_path_length(network.digraph, source, target)
        reasons.append(f"the alarm needs at least {hops} hops, and comes after the deadline")
    route = nx.shortest_path(
        network.digraph,
        source,
        target,
        weight=lambda a, b, _: 1e-6 - np.log(network.deliveries[a, b]),
    )
    a, b = min(nx.utils.pairwise(route), key=network.deliveries.__getitem__)
    if (delivery := network.deliveries[a, b]) < 0.99 or (delivery < 1 and not reasons):
        reasons.append(
            f"the link from '{names[a]}' to '{names[b]}' is up in only {100 * delivery:.4g} % of"
            " frames"
        )
    message = "; ".join(reasons) or "the model shows no cause"
    return Explanation(origin, receiver, f"{message[0].upper()}{message[1:]}.", collisions)


def _collisions(
    network: Network, floods: Floods, target: int, failed: int
) -> tuple[Collision, ...]:
    """Those that leave their listener silent, and go with the target's failure."""
    rows = np.unique(np.concatenate(floods.collisions), axis=0)
    rows = rows[np.isinf(floods.times_s[rows[:, 1], rows[:, 0]])]
    in_failure = np.isinf(floods.times_s[target, rows[:, 0]])
    with_failure, without = (
        Counter(map(tuple, rows[m, 1:].tolist())) for m in (in_failure, ~in_failure)
    )
    names, heard = network.site.unit_names, network.deliveries
    return tuple(
        Collision(
            (names[a], names[b]),
            names[at],
            min(heard.get((a, b), 0), heard.get((b, a), 0)) < 0.5,
            round(count / failed, 3),
        )
        for (at, a, b), count in with_failure.most_common(8)
        if count / failed > 2 * without[at, a, b] / max(1, _FLOODS - failed) + 0.02
    )[:4]


def cut_units(site: Site) -> tuple[str, ...]:
    """The units without which some alarm units could no longer reach each other."""
    network = Network.of(site)

    def groups(lost: int | None, beside: int) -> int:
        graph = network.digraph.copy()
        graph.remove_nodes_from([] if lost is None else [lost])
        alarms = set(network.alarms) - {beside}
        return sum(bool(group & alarms) for group in nx.strongly_connected_components(graph))

    two_way = all((b, a) in network.deliveries for a, b in network.deliveries)
    suspects = nx.articulation_points(network.graph) if two_way else range(network.size)
    return tuple(site.units[u].name for u in sorted(suspects) if groups(u, u) > groups(None, u))

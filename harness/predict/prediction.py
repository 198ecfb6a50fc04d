"""The prediction for a whole site: every origin and receiver."""

from dataclasses import asdict, dataclass
from typing import Any, Literal

import networkx as nx

from harness.errors import InputError
from harness.predict.flood import FloodSolver
from harness.predict.frame import TooLargeError, WorkLimit
from harness.predict.published import published_misses
from harness.site.model import Site

WORK_LIMIT_STEPS = 20_000_000


class UnpredictableError(InputError):
    """The site is valid, but outside what the exact solver covers."""


@dataclass(frozen=True)
class PairPrediction:
    origin: str
    receiver: str
    miss_probability: float
    failure_probability: float  # missed or late
    method: Literal["exact"]
    published: float | None


@dataclass(frozen=True)
class Prediction:
    site: Site
    pairs: tuple[PairPrediction, ...]

    @property
    def worst(self) -> PairPrediction:
        # Rounded, so that of equal pairs the first is named, whatever their last bits.
        return max(self.pairs, key=lambda pair: round(pair.failure_probability, 12))

    def fails(self, pair: PairPrediction) -> bool:
        return round(pair.failure_probability, 12) >= self.site.criteria.max_failure_probability

    @property
    def verdict(self) -> Literal["accept", "reject"]:
        return "reject" if self.fails(self.worst) else "accept"

    def as_json(self) -> dict[str, Any]:
        return {
            "format": 1,
            "site": self.site.name,
            "verdict": self.verdict,
            "criteria": self.site.criteria.model_dump(),
            "pairs": [asdict(pair) for pair in self.pairs],
        }


def predict_site(site: Site) -> Prediction:
    """Solve the reference protocol exactly. Raises InputError for a site that is beyond it."""
    graph = _solid_graph(site)
    index = {name: place for place, name in enumerate(site.unit_names)}
    neighbours = [sum(1 << index[other] for other in graph[name]) for name in index]
    work = WorkLimit(WORK_LIMIT_STEPS)
    solver = FloodSolver(neighbours, site.protocol, site.criteria.deadline_s, work)
    try:
        floods = {origin: solver.solve(index[origin]) for origin in site.alarm_names}
    except TooLargeError:
        raise UnpredictableError(
            f"with {len(index)} units, {graph.number_of_edges()} links and bursts ="
            f" {site.protocol.bursts}, the site is over the exact solver's work limit"
        ) from None
    published = published_misses(graph, site.protocol)
    pairs = (
        PairPrediction(
            origin,
            receiver,
            floods[origin].miss[index[receiver]],
            floods[origin].failure[index[receiver]],
            "exact",
            published.get((origin, receiver)),
        )
        for origin, receiver in site.pairs
    )
    return Prediction(site, tuple(pairs))


def _solid_graph(site: Site) -> "nx.Graph[str]":
    graph: nx.Graph[str] = nx.Graph()
    graph.add_nodes_from(site.unit_names)
    for number, link in enumerate(site.links, start=1):
        delivery = site.delivery_of(link)
        if link.one_way:
            flaw = "is one-way"
        elif link.uncertain:
            flaw = "is uncertain"
        elif 0 < delivery < 1:
            flaw = f"is marginal (up in {100 * delivery:.9g} % of frames)"
        else:
            if delivery:
                graph.add_edge(*link.ends)
            continue
        raise UnpredictableError(
            f"links, entry {number}: the link {link} {flaw}, and only solid two-way links"
            " can be predicted"
        )
    return graph

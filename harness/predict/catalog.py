"""The published layouts and the atlas of all small ones, each with its worst pair."""

from dataclasses import dataclass

from harness.predict.cases import solve_cases
from harness.predict.prediction import Prediction
from harness.predict.published import FIGURES
from harness.site.catalog import Advice, Layout


@dataclass(frozen=True)
class CatalogEntry:
    name: str
    units: int
    links: tuple[tuple[int, int], ...]
    published: float | None  # that the last unit misses an alarm from unit 1
    equation: str | None
    advice: Advice
    predicted: float  # the same pair, under the reference protocol
    worst: float  # over every origin and receiver
    worst_pair: tuple[str, str]
    verdict: str


def catalog_entry(layout: Layout) -> CatalogEntry:
    site = layout.site
    prediction = Prediction(site, solve_cases(site))
    end_to_end, worst = prediction.pairs[layout.last_unit - 2], prediction.worst
    return CatalogEntry(
        name=layout.name,
        units=layout.last_unit,
        links=layout.links,
        published=end_to_end.published,
        equation=FIGURES[layout.name].equation if layout.name in FIGURES else None,
        advice=layout.advice,
        predicted=end_to_end.miss_probability,
        worst=worst.failure_probability,
        worst_pair=(worst.origin, worst.receiver),
        verdict=prediction.verdict,
    )
